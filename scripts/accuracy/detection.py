"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import argparse
import os
import sys
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import obspy
from matplotlib.figure import Figure
from obspy.signal.cross_correlation import correlation_detector
from obspy.signal.trigger import coincidence_trigger

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.detect.scenes import START, detect  # noqa: E402
from tests.service.field import replayed, score  # noqa: E402
from tests.service.volcanoes import seconds  # noqa: E402
from tests.simulate.faults import with_faults  # noqa: E402
from tstar import api  # noqa: E402
from tstar.records.waveforms import Window  # noqa: E402
from tstar.simulate.volcano import Volcano  # noqa: E402

LOCAL = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "local"
ANDORRA_NEAREST_FIRST = ("PAND", "ARBS", "CEST", "CSOR", "SALF", "CORG", "GENF")
FIRST_EVENT_NEAREST = ("SALF", "CEST", "CORG")
FIRST_EVENT_S_LAG_S = 4.5  # its small repeats show only as S


def replay(name):
    with TemporaryDirectory() as folder:
        return replayed(LOCAL / name, Path(folder, "replay.db"))


def field(_):
    for name in ("andorra", "campi-flegrei", "webnet", "kj-microquakes", "crl"):
        found = score(LOCAL / name, replay(name))
        picks = ", ".join(f"{phase} {median(found.pick_differences_s(phase)):.3f} s" for phase in "PS")
        print(f"{name}: {len(found.pairs)} of {found.references}, {len(found.further)} further;", end=" ")
        print(f"median differences: epicentre {median(found.epicentres_km):.2f} km, {picks}")
        if name == "andorra":
            print(f"  main shock {found.epicentres_km[1]:.2f} km off, Mw {found.pairs[1][1].source.mw.value:.2f}")


def matched_times(stream, template_times, stations=ANDORRA_NEAREST_FIRST[:3]):
    """First arrivals of the sequence's earthquakes, by matched filter: an oracle that shares nothing with a trigger."""
    near = obspy.Stream([trace for trace in stream if trace.stats.station in stations])
    near = near.copy().filter("bandpass", freqmin=4, freqmax=16)
    templates = [near.slice(time - 0.3, time + 4.5) for time in map(obspy.UTCDateTime, template_times)]
    _, similarities = correlation_detector(near, templates, heights=1, distance=3)
    heights = [9 * float(np.median(np.abs(similarity.data))) for similarity in similarities]
    return [match["time"].timestamp + 0.3 for match in correlation_detector(near, templates, heights, distance=3)[0]]


def true_and_false(times, truths):
    """A trigger may come as late as the S of the fourth station. Each earthquake counts once."""
    hit = {next((truth for truth in reversed(truths) if -2 < time - truth < 10), None) for time in times}
    false = sum(not any(-2 < time - truth < 25 for truth in truths) for time in times)
    return f"{len(hit - {None})} true, {false} false"


def coincidence(plot):
    stream = obspy.read(str(LOCAL / "andorra" / "waveforms" / "*")).detrend()
    with TemporaryDirectory() as folder:
        found = score(LOCAL / "andorra", replayed(LOCAL / "andorra", Path(folder, "replay.db")))
        detections = api.export("detections", db=Path(folder, "replay.db"))
    references = [first_arrival(reference) for reference, _ in found.pairs]
    truths = matched_times(stream, references[2:])  # the reference catalogue's four aftershocks
    truths = sorted(truths + [time for time in references if all(abs(time - truth) > 3 for truth in truths)])
    picked, located = (
        [row for row in detections if row["found_by"] == "picks"],
        [r for r in detections if r["event_id"]],
    )
    print(f"{len(truths)} earthquakes by matched filter")
    for name, rows in (("all detections", detections), ("located ones", located), ("found by picks", picked)):
        print(f"  tstar, {len(rows)} {name}: {true_and_false(list(map(seconds, rows)), truths)}")
    # The catalogue's first event lies elsewhere, so the templates above cannot find its repeats.
    s_time = references[0] + FIRST_EVENT_S_LAG_S
    others = [time - FIRST_EVENT_S_LAG_S for time in matched_times(stream, [s_time], FIRST_EVENT_NEAREST)]
    verdict = true_and_false(list(map(seconds, detections)), sorted(truths + others))
    print(f"  all detections, counting also the {len(others)} matches of the catalogue's first event: {verdict}")
    for low_hz, high_hz in ((2, 15), (10, 20), (7, 28)):
        verticals = stream.select(component="Z").copy().filter("bandpass", freqmin=low_hz, freqmax=high_hz)
        for ratio, stations in product((3, 3.5, 4, 5), (3, 4, 5)):
            triggers = coincidence_trigger("recstalta", ratio, 1, verticals, stations, sta=0.5, lta=10)
            verdict = true_and_false([trigger["time"].timestamp for trigger in triggers], truths)
            print(f"  ObsPy, {low_hz}-{high_hz} Hz, ratio {ratio}, {stations} stations: {verdict}")
    if plot:
        draw(stream, [each.event for each in found.further if each.event.picks], plot)


def first_arrival(event):
    return min(pick.time for pick in event.picks)


def draw(stream, events, path):
    stream = stream.filter("bandpass", freqmin=6, freqmax=25)
    figure = Figure(figsize=(20, 12), layout="constrained")
    for axes, event in zip(figure.subplots(-(-len(events) // 5), 5).flat, events, strict=False):
        time = first_arrival(event)
        start = obspy.UTCDateTime(time)
        for row, station in enumerate(ANDORRA_NEAREST_FIRST):
            trace = stream.select(station=station, component="[N1]")[0].slice(start - 5, start + 15)
            axes.plot(trace.times() - 5, row + 0.6 * trace.data / np.abs(trace.data).max(), "k", linewidth=0.4)
            for pick in event.picks:
                if pick.station_id.endswith(station):
                    axes.vlines(pick.time - time, row - 0.45, row + 0.45, "r" if pick.phase == "P" else "b")
        axes.set(title=event.id, yticks=range(7), yticklabels=ANDORRA_NEAREST_FIRST)
    figure.savefig(path, dpi=80)


def swarm(_):
    volcano = Volcano(11)
    quakes = volcano.draw_quakes(240, START + 20, 15, mw_range=(1.0, 3.0))
    times = [event.origin.time for event in detect(volcano, volcano.record(quakes, Window(START, START + 3680)))]
    true = sum(min(abs(time - quake.time) for time in times) < 1 for quake in quakes)
    print(f"Swarm of {len(quakes)}: recall {true / len(quakes):.1%}, precision {true / len(times):.1%}")


def faults(_):
    events = 0
    for part in range(12):
        volcano, window = Volcano(40 + part), Window(START, START + 7200)
        events += len(detect(volcano, with_faults(volcano.record([], window), count=80, seed=200 + part)))
    print(f"A day of noise with 960 faults, a quarter of them on all stations: {events} events")


if __name__ == "__main__":
    parts = {function.__name__: function for function in (field, coincidence, swarm, faults)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--plot", type=Path, help="draw andorra's further detections into this PNG")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.plot)
