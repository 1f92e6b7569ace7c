"""The figures in docs/accuracy.md: what the screen marks in real records, and what it does with faults put in."""

import argparse
import logging
import os
import time
import warnings
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy

from tstar.measure.event import measure_event
from tstar.network.catalog import read_catalog
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Recording, Segment, Window
from tstar.screen.samples import find_marks
from tstar.screen.saturation import is_clipped
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import needed_spans
from tstar.settings.root import Settings

DATA = Path(os.environ.get("TSTAR_FIELD_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))
SIZES = (0.3, 1, 3, 10, 100)


def segments_of(folder):
    for file in sorted(path for path in (folder / "waveforms").rglob("*") if path.is_file()):
        with warnings.catch_warnings(action="ignore"):
            traces = obspy.read(file)
        for trace in traces:
            start_time, rate_hz = trace.stats.starttime.timestamp, trace.stats.sampling_rate
            yield Segment(ChannelId(*trace.id.split(".")), start_time, rate_hz, trace.data)


def marks():
    for folder in sorted(path.parent for path in DATA.glob("*/*/waveforms")):
        segments, started_s = list(segments_of(folder)), time.process_time()
        found = [mark for segment in segments for mark in find_marks(segment)]
        cost_ns = 1e9 * (time.process_time() - started_s) / sum(len(segment.samples) for segment in segments)
        hours = sum(segment.end_time - segment.start_time for segment in segments) / 3600
        cut_s = sum(mark.end_time - mark.start_time for mark in found)
        counts = dict(Counter(str(mark.fault) for mark in found))
        print(f"{folder.name}: {hours:.1f} channel-hours, {cut_s:.0f} s marked, {cost_ns:.0f} ns a sample, {counts}")


def saturation():
    """On the strongest seconds of each record: as it is, and compressed to a limit of 0.6 times its peak."""
    for name in ("andorra", "campi-flegrei", "webnet", "kj-microquakes", "crl", "etna-types"):
        flags = []
        for segment in segments_of(DATA / "local" / name):
            swing = segment.samples - np.median(segment.samples)
            peak_time, limit = segment.start_time + np.abs(swing).argmax() / segment.sample_rate_hz, np.abs(swing).max()
            if limit > 1000:
                span, window = Window(peak_time - 20, peak_time + 20), Window(peak_time - 1.5, peak_time + 3)
                records = (swing, np.rint(0.6 * limit * np.tanh(swing / (0.6 * limit))))
                flags.append([is_clipped(replace(segment, samples=each).cut(span), window) for each in records])
        plain, compressed = np.sum(flags, axis=0)
        print(f"{name}: of {len(flags)} records, {plain} are clipped as they are, and {compressed} when compressed")


def _added(shape):
    return lambda counts, lapse_s, size: counts + size * shape(np.maximum(lapse_s, 0)) * (lapse_s >= 0)


def _fill(values):
    def change(counts, lapse_s, size):
        (hole,) = np.nonzero((lapse_s >= 0) & (lapse_s < 0.1 * (1 + size / np.ptp(counts)) ** 0.6))
        counts[hole] = values(counts, hole)
        return counts

    return change


FAULTS = {
    "spike": _added(lambda lapse_s: lapse_s == lapse_s[lapse_s > 0].min()),
    "step": _added(np.ones_like),
    "pulse": _added(lambda lapse_s: 3 * np.exp(-4 * lapse_s) * np.sin(4.4 * lapse_s)),
    "tone": _added(lambda lapse_s: np.sin(2 * np.pi * 21 * lapse_s)),
    "zeros": _fill(lambda counts, hole: 0),
    "line": _fill(lambda counts, hole: np.linspace(counts[hole[0]], counts[hole[-1]], len(hole))),
    "copy": _fill(lambda counts, hole: counts[hole - 2 * len(hole)]),
}


def spoiled(recording, change, start_time, share):
    """With a fault of `share` times the record's peak on every component."""
    segments = {}
    for channel, (segment,) in recording.segments.items():
        counts = segment.samples.astype(float)
        lapse_s = segment.start_time - start_time + np.arange(len(counts)) / segment.sample_rate_hz
        changed = change(counts, lapse_s, share * np.abs(counts - np.median(counts)).max())
        segments[channel] = [replace(segment, samples=np.rint(changed).astype(np.int64))]
    return Recording(recording.sensor, segments)


def recordings_of(folder, count):
    """Of the set's first events, one station at a time."""
    context = Context.load(Settings(inventory=folder / "stations.xml", velocity_model=folder / "velocity_model.csv"))
    by_channel = defaultdict(list)
    for segment in segments_of(folder):
        by_channel[segment.channel].append(segment)
    for event in read_catalog(folder / "catalog.csv")[:count]:
        sensors = context.inventory.sensors_at(event.origin.time)
        for sensor, span in needed_spans(event, sensors, context.model, context.settings.measurement):
            cuts = {c.id: [s.cut(span) for s in by_channel[c.id] if s.covers(span)] for c in sensor.channels}
            if all(len(parts) == 1 for parts in cuts.values()):
                yield context, event, Recording(sensor, cuts)


def faults():
    """A fault somewhere in the S window: is the station's result right, absent, or wrong?"""
    random, outcomes = np.random.default_rng(0), defaultdict(Counter)
    for name, count in (("andorra", 2), ("campi-flegrei", 2)):
        for context, event, recording in recordings_of(DATA / "local" / name, count):

            def measured(one, event=event, context=context):
                return measure_event(event, [one], context.model, context.settings.measurement).stations[0]

            if None in ((sound := measured(recording)).t_star_s.measured, sound.ml.measured):
                continue
            for (fault, change), share in ((pair, share) for pair in FAULTS.items() for share in SIZES):
                station = measured(spoiled(recording, change, random.uniform(*sound.windows["s"]), share))
                pairs = (station.t_star_s, sound.t_star_s, 0.005), (station.ml, sound.ml, 0.1)
                errors = [abs(new.measured - old.measured) > limit for new, old, limit in pairs if new.measured]
                outcomes[fault, share]["wrong" if any(errors) else "right" if errors else "absent"] += 1
    print("right/absent/wrong (t* off by 5 ms, or ML by 0.1), for faults of", SIZES, "times the peak")
    for fault in FAULTS:
        cells = ("/".join(str(outcomes[fault, size][key]) for key in ("right", "absent", "wrong")) for size in SIZES)
        print(f"{fault:8}", *(f"{cell:>10}" for cell in cells))


if __name__ == "__main__":
    parts = {function.__name__: function for function in (marks, saturation, faults)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    logging.disable(logging.WARNING)
    for name in parser.parse_args().parts or parts:
        parts[name]()
