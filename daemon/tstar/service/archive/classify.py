"""Classifying waveform files, with no detection and no database."""

import logging
import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from tstar.activity.single_record import classify_record
from tstar.errors import InputError
from tstar.ingest.files import WaveformArchive
from tstar.records.channels import ChannelId
from tstar.records.times import iso_time
from tstar.records.waveforms import Recording, Window
from tstar.service.pipeline.context import Context
from tstar.store.columns import ESTIMATE_SUFFIXES, estimate_columns
from tstar.store.database import Row

logger = logging.getLogger(__name__)

COLUMNS = (
    *("station", "sensor", "start_time", "end_time", "class", "onset_time", "frequency_index", "duration_s", "deficit"),
    *(name + suffix for name in ("fc_hz", "t_star_s") for suffix in ("", *ESTIMATE_SUFFIXES)),
)

_LONGEST_RECORD_S = 610.0
_NAMES_SHOWN = 6


def classified_records(
    context: Context, archive: WaveformArchive, distance_km: float, progress: Callable[[float, float], None]
) -> list[Row]:
    """A row for each sensor and stretch of time. Components that come in separate files are taken together."""
    rows, spans = [], list(_short_spans(archive))
    described: set[ChannelId] = set()
    for done, span in enumerate(spans, 1):
        segments = archive.read(span)
        for sensor in context.inventory.sensors_at((span.start_time + span.end_time) / 2):
            if own := {channel.id: segments[channel.id] for channel in sensor.channels if channel.id in segments}:
                described.update(own)
                rows.append(_row(context, Recording(sensor, own), distance_km))
        progress(done, len(spans))
    unknown = [str(channel) for channel in archive.channels if channel not in described]
    names = ", ".join(unknown[:_NAMES_SHOWN]) + (", ..." if len(unknown) > _NAMES_SHOWN else "")
    if not rows:
        raise InputError(f"{', '.join(context.settings.inventory)}: describes none of the waveforms' channels: {names}")
    if unknown:
        logger.warning("Left out %d channel(s) with no metadata for their time: %s", len(unknown), names)
    return rows


def _short_spans(archive: WaveformArchive) -> Iterator[Window]:
    for span in archive.spans:
        edges = np.linspace(*span, math.ceil(span.duration_s / _LONGEST_RECORD_S) + 1)
        yield from (Window(*ends) for ends in pairwise(edges.tolist()))


def _row(context: Context, recording: Recording, distance_km: float) -> Row:
    channels, settings = recording.segments.values(), context.settings
    span = Window(min(parts[0].start_time for parts in channels), max(parts[-1].end_time for parts in channels))
    verdict = classify_record(recording, span, distance_km, context.model, settings.activity, settings.measurement)
    classification = verdict.classification
    return {
        "station": recording.sensor.station_id,
        "sensor": recording.sensor.id,
        "start_time": iso_time(span.start_time),
        "end_time": iso_time(span.end_time),
        "class": classification.signal_class and classification.signal_class.value,
        "onset_time": None if verdict.onset_time is None else iso_time(verdict.onset_time),
        "frequency_index": classification.frequency_index,
        "duration_s": classification.duration_s,
        "deficit": classification.deficit,
        **estimate_columns("fc_hz", verdict.fc_hz),
        **estimate_columns("t_star_s", verdict.t_star_s),
    }
