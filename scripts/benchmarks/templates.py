"""Matching templates from the St Helens swarm against its 70 minutes, beside ObsPy's correlation detector.

Both get the same channels, band and six seconds of each template. Both times hold the filtering.
"""

import argparse
import csv
import time
from datetime import datetime

import numpy as np
import obspy
from _field import context_of, folder_of, segments_of
from obspy.signal.cross_correlation import correlation_detector

from tstar.detect.templates import cut_template, find_matches
from tstar.detect.traces import RATE_HZ, TEMPLATE_S, Traces
from tstar.ingest.buffers import WaveformBuffers
from tstar.records.waveforms import Window
from tstar.service.pipeline.scan_stage import SCAN_S

SAME_S = 3.0
OBSPY_SIGMAS = 7.0  # as tstar asks of a detection


def traces_of(buffers, sensors, window):
    span = Window(window.start_time - 18, window.end_time + 40)  # as a scan reads
    return Traces([buffers.recording(sensor, span) for sensor in sensors], span)


def templates_at(buffers, sensors, times):
    templates = {}
    for when in times:
        starts = {sensor.station_id: Window(when - 1, when + 3) for sensor in sensors}
        if template := cut_template(traces_of(buffers, sensors, Window(when, when)), when, starts, 3):
            templates[when] = template
    return templates


def with_tstar(buffers, sensors, templates, whole):
    times = []
    for start_time in np.arange(*whole, SCAN_S):
        window = Window(start_time, start_time + SCAN_S)
        matches = find_matches(traces_of(buffers, sensors, window), templates, window, 2)
        times += [match.time for match in matches if match.is_detection]
    return times


def with_obspy(stream, templates):
    times, banded = [], {}
    for when, template in templates.items():
        if (band := template.band_hz) not in banded:
            banded[band] = stream.copy().filter("bandpass", freqmin=band[0], freqmax=band[1], corners=3)
            banded[band].interpolate(RATE_HZ, starttime=max(trace.stats.starttime for trace in stream))
        starts = {trace.channel: obspy.UTCDateTime(when + trace.delay_s) for trace in template.traces}
        own = obspy.Stream([trace for trace in banded[band] if trace.id in starts])
        cut = obspy.Stream([trace.slice(starts[trace.id], starts[trace.id] + TEMPLATE_S) for trace in own])
        found, (similarity,) = correlation_detector(own, cut, 0.1, SAME_S, template_times=obspy.UTCDateTime(when))
        least = OBSPY_SIGMAS * np.median(np.abs(similarity.data)) / 0.6745
        times += [each["time"].timestamp for each in found if each["similarity"] >= least]
    return times


def show(label, search, references):
    started_s = time.process_time()
    times = np.sort(search())
    cpu_s, signals = time.process_time() - started_s, np.count_nonzero(np.diff(times, prepend=-np.inf) > SAME_S)
    known = sum(np.abs(times - when).min() < SAME_S for when in references)
    print(f"{label:6} {cpu_s:6.2f} CPU-s, {signals} signals, {known} of {len(references)} reference triggers")
    return cpu_s


def main(count):
    folder, buffers = folder_of("volcano/st-helens-2004"), WaveformBuffers(np.inf)
    segments, stream = segments_of(folder), obspy.read(str(folder / "waveforms" / "*")).detrend().merge(fill_value=0)
    for segment in segments:
        buffers.add(segment)
    whole = Window(min(s.start_time for s in segments), max(s.end_time for s in segments))
    sensors = context_of(folder).inventory.sensors_at(whole.start_time)
    for sensor in sensors:  # the screen has been over the samples before any scan
        buffers.recording(sensor, whole)
    with (folder / "reference_triggers.csv").open() as file:
        references = [datetime.fromisoformat(row["time"]).timestamp() for row in csv.DictReader(file)]
    templates = templates_at(buffers, sensors, references[1 : count + 1])
    print(f"{len(templates)} templates")
    ours_s = show("tstar", lambda: with_tstar(buffers, sensors, templates, whole), references)
    theirs_s = show("ObsPy", lambda: with_obspy(stream, templates), references)
    print(f"ObsPy takes {theirs_s / ours_s:.1f} times as long")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--templates", type=int, default=50, help="at most")
    main(parser.parse_args().templates)
