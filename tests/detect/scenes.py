"""Synthetic volcanoes, set up for detection."""

import math
from functools import cache

from tstar.detect.detector import Detector
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.geometry import distance_azimuth
from tstar.network.metadata import from_obspy
from tstar.settings.detection import DetectionSettings

START = 1_700_000_040.0


@cache
def inventory_of(volcano):
    return from_obspy(volcano.inventory())


def buffered(segments):
    buffers = WaveformBuffers(math.inf)
    for segment in segments:
        buffers.add(segment)
    return buffers


def candidates_in(buffers, inventory, model, end_time, **settings):
    detector, found = Detector(inventory, model, DetectionSettings(**settings)), []
    while candidate := detector.next_detection(buffers, end_time + 100):
        found.append(candidate)
    return sorted(found, key=lambda candidate: candidate.event.origin.time)


def candidates(volcano, segments, **settings):
    end_time = max((segment.end_time for segment in segments), default=0)
    return candidates_in(buffered(segments), inventory_of(volcano), volcano.model, end_time, **settings)


def detect(volcano, segments, **settings):
    return [candidate.event for candidate in candidates(volcano, segments, **settings) if candidate.is_placed]


def epicentral_km(one, other):
    return float(distance_azimuth(one.latitude, one.longitude, other.latitude, other.longitude)[0])
