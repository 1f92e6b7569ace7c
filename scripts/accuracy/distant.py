"""Print the figures of docs/accuracy.md: python -m scripts.accuracy.distant DATA_FOLDER [PART...]"""

import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from tests.distant.scenes import START, VOLCANO, chunked, volcano_context, with_plane_wave
from tests.service.pipeline.distant.driving import (
    Run,
    chunks_of,
    context_of,
    local_verdicts,
    measured,
    replayed_samos,
    replayed_volcano,
)
from tests.service.volcanoes import seconds
from tstar.distant.traces import band, filtered
from tstar.distant.triggers import scan
from tstar.distant.windows import p_times
from tstar.ingest.files import WaveformArchive
from tstar.ingest.long_buffer import at_buffer_rate
from tstar.network.catalog import read_catalog
from tstar.network.geometry import KM_PER_DEGREE
from tstar.network.identity import apart_deg
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.simulate.quakes import Quake

TELESEISMS = ("okhotsk2012-yka", "loyalty2017", "illapel2015-pair", "illapel2015-lp", "bolivia1994", "sumatra2004")
SAMOS_NETWORKS = (
    *("KLV LTK PDO SERG", "ANKY KTHA VLI ITM", "ANKY KTHA VLI", "JAN KEK KZN THL", "LIA SMTH PRK NVR", "LIA SMTH PRK"),
    *("APE THERA KARP ZKR", "ATH APE THERA VLI", "KARP ZKR KSL THERA", "ITM VLS VLI ATH", "THL KZN NVR LIA SMTH"),
    # These did not guide the method.
    *("APE THERA ATH", "APE THERA ZKR ANKY", "PRK LIA APE ATH", "KZN NVR THL", "VLS ITM THL JAN", "KARP KSL ZKR"),
    *("KTHA VLI ATH ITM THERA", "JAN KEK VLS", "NVR SMTH LIA KZN"),
)


def references(folder):
    return [event for path in [*folder.glob("*.ndk"), *folder.glob("CMTSOLUTION")] for event in read_catalog(path)]


def teleseisms(data):
    for name in TELESEISMS:
        folder = data / "teleseismic" / name
        for catalog in ([], references(folder)):
            print(name, "with its catalogue" if catalog else "alone")
            for distant in measured(Run(context_of(folder), catalog).feed(chunks_of(folder)).finish().tasks):
                origin = distant.event.origin
                off_km = KM_PER_DEGREE * min(apart_deg(origin, event.origin) for event in references(folder))
                sizes = {"back azimuth": distant.back_azimuth_deg, **distant.magnitudes}
                print(
                    f"  P at {iso_time(distant.event.picks[0].time)[11:19]}, {off_km:.0f} km off,",
                    *(f"{label} {size.value:.2f}," for label, size in sizes.items() if size.value is not None),
                    f"{sum(bool(c.clipped) for c in distant.channels)} channels clipped, rejected:",
                    *sorted({c.channel.station_id for c in distant.channels if c.rejection}),
                )


def local(data):
    """Every local set, whole and with its verticals alone."""
    others = ("large/ridgecrest-2019", "volcano/st-helens-2004", "volcano/gareloi-2022", "volcano/fournaise-2010")
    for folder in [*sorted((data / "local").iterdir()), *(data / name for name in others)]:
        for verticals in (False, True):
            chunks = (
                (window, [part for part in parts if not verticals or part.channel.channel.endswith("Z")])
                for window, parts in chunks_of(folder)
            )
            events = measured(Run(context_of(folder)).feed(chunks).finish().tasks)
            print(folder.name + " (Z)" * verticals, [distant.event.kind for distant in events])


def real_p_waves(folder):
    """Each station's three components around P, as ground velocity at 100 Hz."""
    (event,) = references(folder)
    sensors = context_of(folder).inventory.sensors_at(event.origin.time)
    archive = WaveformArchive([folder / "waveforms.mseed"])
    for sensor, p_time in zip(sensors, p_times(event.origin, sensors).values(), strict=True):
        parts = archive.read(Window(p_time - 60, p_time + 160), [channel.id for channel in sensor.channels])
        traces = [filtered(parts[c.id][0], c.response, band(0.1, 8)) for c in (sensor.vertical, *sensor.horizontals)]
        motion = np.array([signal.resample(t.samples, 22_000) for t in traces]) * signal.windows.tukey(22_000, 0.1)
        yield sensor.station_id, motion


def transplants(data):
    """Real P waves, with their own noise, cross the synthetic volcano. A local earthquake comes 40 s after P."""
    quake = Quake(START + 160, VOLCANO.latitude, VOLCANO.longitude, 3.0, 1.5)
    background = VOLCANO.record([quake], Window(START, START + 240))
    errors_deg, missed, kept, false = [], [], 0, []
    for number, (station_id, motion) in enumerate(real_p_waves(data / "teleseismic/loyalty2017")):
        back_azimuth_deg = 47.0 * number % 360
        events, detections = replayed_volcano(with_plane_wave(background, motion, START + 60, back_azimuth_deg, 0.06))
        found = [d for d in events if abs(d.event.picks[0].time - START - 125) < 15]
        errors_deg += [abs((d.back_azimuth_deg.value - back_azimuth_deg + 180) % 360 - 180) for d in found[:1]]
        missed += [] if found else [station_id]
        # Before that, the transplanted noise sets in.
        stored = [row for row in detections if seconds(row) > START + 110]
        is_real = [0 < seconds(row) - quake.time < 3 for row in stored]
        kept += any(is_real)
        false += [(station_id, row) for row, real in zip(stored, is_real, strict=True) if not real]
    print(f"recognised {len(errors_deg)}, missed {missed}; back azimuth within {max(errors_deg):.0f} degrees")
    print(f"the local earthquake is kept {kept} times; {len(false)} false local detections:")
    for station_id, row in false:
        print(f"  {station_id}, {seconds(row) - START - 120:.0f} s after P: {row['class']}, event {row['event_id']}")


def samos_networks(data):
    """Small networks cut from the records of a regional Mw 7.0, through a whole replay."""
    folder = data / "large/samos-2020"
    (entry,) = read_catalog(folder / "catalog.csv")
    for stations in SAMOS_NETWORKS:
        events, alerts = replayed_samos(folder, stations)
        found = (f"{e.kind}, {KM_PER_DEGREE * apart_deg(e.origin, entry.origin):.0f} km off;" for e in events)
        print(f"{stations}:", *found, f"{len(alerts)} alerts")


def samos_transplants(data):
    """Each station of the synthetic volcano gets the record of another Greek station, with the moveout of Pn."""
    folder, background = data / "large/samos-2020", VOLCANO.record([], Window(START, START + 360))
    (entry,) = read_catalog(folder / "catalog.csv")
    archive, motions = WaveformArchive([folder / "waveforms"]), []
    sensors = [
        s for s in context_of(folder).inventory.sensors_at(entry.origin.time) if s.vertical.id in archive.channels
    ]
    for _, sensor in sorted(
        zip(p_times(entry.origin, sensors).values(), sensors, strict=True), key=lambda pair: pair[0]
    ):
        parts = archive.read(Window(entry.origin.time - 20, entry.origin.time + 420), [c.id for c in sensor.channels])
        traces = [filtered(parts[c.id][0], c.response, band(0.1, 20)) for c in (sensor.vertical, *sensor.horizontals)]
        whole = Window(traces[0].start_time, traces[0].end_time)
        onset_time = max(scan(at_buffer_rate(traces[:1], whole), whole, 5.0).picks, key=lambda pick: pick.snr).time
        cuts = [trace.within(Window(onset_time - 5, onset_time + 265)) for trace in traces]
        if min(map(len, cuts)) >= 27_000:
            motions.append(np.array(cuts)[:, :27_000] * signal.windows.tukey(27_000, 0.02))
    for first in range(0, len(motions) - len(VOLCANO.stations) + 1, 2):
        for peak_m_s in (1e-4, 3e-6):
            segments = []
            for station, motion in zip(VOLCANO.stations, motions[first:], strict=False):
                scaled = motion * peak_m_s / np.abs(motion[0, :3000]).max()
                crossed = with_plane_wave(background, scaled, START + 85, 47.0 * first, 0.125, only=station)
                segments += [part for part in crossed if part.channel.station_id == station.id]
            run, verdicts = local_verdicts(volcano_context(), chunked(segments))
            kinds = [distant.event.kind for distant in measured(run.tasks)]
            kept = [round(event.picks[0].time - START - 90) for event, is_disowned in verdicts if not is_disowned]
            print(f"from station {first}, P of {peak_m_s:g} m/s: {kinds}; {len(verdicts)} detections, kept at {kept} s")


def cost(data):
    """An hour of synthetic noise on 24 channels, scaled to a day of 30: in packets, and as a replay reads it."""
    noise = VOLCANO.record([], Window(START, START + 600))
    for record_s in (4.0, 120.0):
        run, spent_s = Run(volcano_context()), 0.0
        for repeat in range(7):
            shifted = [replace(segment, start_time=START + 600 * repeat) for segment in noise]
            for window, records in chunked(shifted, record_s):
                for record in records:
                    run.buffers.add(record)
                before_s = time.process_time()
                list(run.stage.advance(window.end_time))
                spent_s += (time.process_time() - before_s) * (repeat > 0)
        print(f"records of {record_s:g} s: {spent_s * 24 * 30 / len(noise):.1f} CPU-seconds a day")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (teleseisms, local, transplants, samos_networks, samos_transplants, cost)}
    for chosen in sys.argv[2:] or parts:
        parts[chosen](Path(sys.argv[1]))
