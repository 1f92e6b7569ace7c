"""Print the figures of docs/distant-events.md: python -m scripts.accuracy.distant DATA_FOLDER [PART...]"""

import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from tests.distant.scenes import START, VOLCANO, chunked, volcano_context, with_plane_wave
from tests.service.pipeline.distant.driving import Run, chunks_of, context_of, local_verdicts, measured
from tstar.distant.traces import band, filtered
from tstar.distant.windows import p_times
from tstar.ingest.files import WaveformArchive
from tstar.network.catalog import read_catalog
from tstar.network.geometry import KM_PER_DEGREE
from tstar.network.identity import apart_deg
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.simulate.quakes import Quake

TELESEISMS = ("okhotsk2012-yka", "loyalty2017", "illapel2015-pair", "illapel2015-lp", "bolivia1994", "sumatra2004")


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
    for folder in sorted((data / "local").iterdir()):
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
    errors_deg, missed, kept, false = [], [], 0, 0
    for number, (station_id, motion) in enumerate(real_p_waves(data / "teleseismic/loyalty2017")):
        back_azimuth_deg = 47.0 * number % 360
        segments = with_plane_wave(background, motion, START + 60, back_azimuth_deg, 0.06)
        run, verdicts = local_verdicts(volcano_context(), chunked(segments))
        found = [d for d in measured(run.tasks) if abs(d.event.picks[0].time - START - 125) < 15]
        errors_deg += [abs((d.back_azimuth_deg.value - back_azimuth_deg + 180) % 360 - 180) for d in found[:1]]
        missed += [] if found else [station_id]
        # Before that, the transplanted noise sets in.
        stored = [event for event, is_disowned in verdicts if not is_disowned and event.picks[0].time > START + 110]
        is_real = [abs(event.origin.time - quake.time) < 1 for event in stored]
        kept, false = kept + any(is_real), false + is_real.count(False)
    print(f"recognised {len(errors_deg)}, missed {missed}; back azimuth within {max(errors_deg):.0f} degrees")
    print(f"the local earthquake is kept {kept} times; {false} false local events")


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
    parts = {part.__name__: part for part in (teleseisms, local, transplants, cost)}
    for chosen in sys.argv[2:] or parts:
        parts[chosen](Path(sys.argv[1]))
