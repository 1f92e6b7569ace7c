"""One catalogued distant event, from files."""

import math
from dataclasses import replace

from tstar.distant import triggers
from tstar.distant.layout import one_sensor_a_station
from tstar.distant.matching import LONGEST_P_S, picks_near
from tstar.distant.windows import NOISE_S, Path, distant_kind, p_times, paths_to
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.long_buffer import BLOCK_S, LAG_S, LongBuffer
from tstar.ingest.sources import WaveformSource
from tstar.records.channels import Sensor
from tstar.records.events import Event, Pick
from tstar.records.waveforms import Window
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.distant_task import DistantTask, cut_views, due_times

_CHUNK_S = 20 * BLOCK_S


def catalog_task(context: Context, archive: WaveformSource, event: Event) -> DistantTask | None:
    """The task that measures a catalogued event, with P picked here if it has no picks. None without samples."""
    origin, available = event.origin, set(archive.channels)
    sensors = [s for s in context.inventory.sensors_at(origin.time) if any(c.id in available for c in s.channels)]
    if not sensors or not _has_samples(archive, Window(origin.time, origin.time + LONGEST_P_S)):
        return None
    event = Event(event.id, origin, event.picks, distant_kind(origin, sensors), "catalog")
    paths = paths_to(event, sensors)
    if not paths:
        return None
    first_time = min(path.p_time for path in paths.values())
    held = _filled(archive, sensors, Window(first_time - NOISE_S - BLOCK_S, due_times(paths)["surface"] + BLOCK_S))
    sensors = [s for s in sensors if s.station_id in paths and held.has_data(s, _passing(paths[s.station_id]))]
    if not sensors:
        return None
    if not event.picks:
        event = replace(event, picks=_picks(held, event, sensors, context.settings.distant.trigger_ratio))
    views = cut_views(held, sensors, paths_to(event, sensors), "surface")
    return DistantTask(event, None, views, "surface", context.provenance_json, math.inf)


def _has_samples(archive: WaveformSource, window: Window) -> bool:
    return any(span.start_time < window.end_time and span.end_time > window.start_time for span in archive.spans)


def _passing(path: Path) -> Window:
    return Window(path.p_time, path.windows["surface"].end_time)


def _filled(archive: WaveformSource, sensors: list[Sensor], window: Window) -> LongBuffer:
    held = LongBuffer(math.inf)
    channels = [channel.id for sensor in sensors for channel in sensor.channels]
    for start_time in range(int(window.start_time // BLOCK_S * BLOCK_S), math.ceil(window.end_time), _CHUNK_S):
        buffers = WaveformBuffers(math.inf)
        for segments in archive.read(Window(start_time - LAG_S, start_time + _CHUNK_S + LAG_S), channels).values():
            for segment in segments:
                buffers.add(segment)
        for block_time in range(start_time, start_time + _CHUNK_S, BLOCK_S):
            held.take(buffers, Window(block_time, block_time + BLOCK_S))
    return held


def _picks(held: LongBuffer, event: Event, sensors: list[Sensor], trigger_ratio: float) -> tuple[Pick, ...]:
    predicted, picks = p_times(event.origin, sensors), []
    for sensor in one_sensor_a_station(sensors):
        p_time = predicted[sensor.station_id]
        read = Window(p_time - triggers.HISTORY_S - 30, p_time + 30 + triggers.LAG_S)
        segments = held.read(sensor.vertical.id, read) if sensor.vertical else []
        picks += triggers.scan(segments, Window(p_time - 30, p_time + 30), trigger_ratio).picks
    return picks_near(picks, predicted)
