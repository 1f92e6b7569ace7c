"""Print the figures of docs/accuracy.md. Real recordings are read from TSTAR_FIELD_DATA."""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import obspy
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.service.volcanoes import matched, reference_times, replayed_detections, seconds  # noqa: E402
from tstar import api  # noqa: E402
from tstar.network.geometry import distance_azimuth  # noqa: E402

VOLCANOES = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data")) / "volcano"
SETS = ("st-helens-2004", "gareloi-2022", "telica-2010-2013", "redoubt-2009", "fournaise-2010")
SOURCES = {"st-helens-2004": (46.20, -122.19), "telica-2010-2013": (12.606, -86.840)}
COLOURS = {"volcano-tectonic": "tab:red", "hybrid": "tab:green", "long-period": "tab:blue"}


def report(name, database, plots):
    folder = VOLCANOES / name
    rows, times = replayed_detections(folder, database), reference_times(folder)
    found, events = matched(rows, times), api.export("events", db=database)
    print(f"{name}: {len(rows)} detections, {dict(Counter(row['found_by'] for row in rows))}; {len(events)} events")
    print(f"  {len(found)} of {len(times)} reference times, {sum(bool(row['event_id']) for row in found)} located")
    print(f"  their classes: {dict(Counter(row['class'] for row in found))}")
    print(f"  alerts: {[(alert['kind'], alert['severity']) for alert in api.export('alerts', db=database)]}")
    if name in SOURCES and events:
        away_km = np.array([distance_azimuth(*SOURCES[name], e["latitude"], e["longitude"])[0] for e in events])
        print(f"  {np.sum(away_km < 2)} of {len(events)} events lie within 2 km of the source")
    if both := [(event["md"], event["ml"]) for event in events if None not in (event["md"], event["ml"])]:
        print(f"  Md minus ML, for {len(both)} events: scatter {np.std(np.diff(both)):.2f}")
    if (folder / "stations_no_response.xml").exists():
        bare = replayed_detections(folder, database.with_name("bare.db"), "stations_no_response.xml")
        same = matched(bare, map(seconds, rows), within_s=0.1)
        print(f"  without responses: {len(bare)} detections, {len(same)} of them at the same times")
    if plots:
        draw(folder, rows, times, plots / f"{name}.png")


def draw(folder, rows, times, path, lines=24):
    """A helicorder of the first hours at the best station. Bars above are detections, and dots below the reference."""
    station = Counter(row["peak_station"] for row in rows).most_common(1)[0][0]
    stream = obspy.read(str(folder / "waveforms" / "*")).select(id=f"{station}.*Z").sort(["starttime"])
    if len(stream) > lines:  # short records, one to a line
        pieces = list(stream[:lines])
    else:
        whole = stream.merge(fill_value="interpolate")[0]
        length_s = (whole.stats.endtime - whole.stats.starttime) / lines
        pieces = list(whole.slide(length_s, length_s))
    figure = Figure(figsize=(16, 10), layout="constrained")
    axes = figure.subplots()
    pieces = [piece.copy().detrend().filter("bandpass", freqmin=1, freqmax=10) for piece in pieces]
    scale = 30 * np.median([np.median(np.abs(piece.data)) for piece in pieces])
    for line, piece in enumerate(pieces):
        start, end = piece.stats.starttime.timestamp, piece.stats.endtime.timestamp
        axes.plot(piece.times(), np.clip(piece.data / scale, -0.5, 0.5) - line, "k", linewidth=0.3)
        for row in (row for row in rows if start <= seconds(row) < end):
            axes.vlines(seconds(row) - start, -line, 0.5 - line, COLOURS.get(row["class"], "grey"), linewidth=2)
        inside = [time - start for time in times if start <= time < end]
        axes.plot(inside, [-line - 0.3] * len(inside), "o", color="tab:orange", markersize=4)
    axes.set(title=f"{folder.name}, {station}, 1-10 Hz", xlabel="seconds", yticks=[])
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)}; all by default")
    parser.add_argument("--plots", type=Path, help="draw each set's detections into this folder")
    arguments = parser.parse_args()
    for name in arguments.sets or SETS:
        with TemporaryDirectory() as scratch:
            report(name, Path(scratch, "tstar.db"), arguments.plots)
