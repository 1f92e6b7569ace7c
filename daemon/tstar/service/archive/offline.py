"""The pipeline, fed from an archive."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tstar.distant.matching import LONGEST_P_S
from tstar.errors import InputError, first_few
from tstar.ingest.dataselect import DataselectArchive
from tstar.ingest.files import WaveformArchive
from tstar.ingest.sources import WaveformSource
from tstar.network.matching import match_picks
from tstar.records.channels import Channel, ChannelId
from tstar.records.events import Event
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.archive.batches import MeasureUnit, between
from tstar.service.archive.chunks import ALL_TIME, LEAD_S, REACH_S, STEP_S, Chunk, Plan, ReplayStep, ReplayUnit
from tstar.service.archive.run import Execution, Listeners, running
from tstar.service.archive.workers import UnitRunner
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import NEIGHBOURHOOD_S

__all__ = ["ALL_TIME", "Execution", "Listeners", "Plan", "measure_catalog", "open_source", "replay"]

logger = logging.getLogger(__name__)

_EVENTS_A_BATCH = 16
_WHOLE_ARCHIVE = Plan()
_IN_THIS_PROCESS = Execution()


def open_source(
    waveforms: Sequence[str], context: Context, dates: Window, progress: Callable[[int, int], None] | None = None
) -> WaveformSource:
    """Files and folders, or one FDSN dataselect service, with enough around the dates to measure events whole."""
    if dates.start_time >= dates.end_time:
        raise InputError("--end must be later than --start")
    within = Window(dates.start_time - LEAD_S - STEP_S, dates.end_time + REACH_S)
    if not any(name.lower().startswith(("http://", "https://")) for name in waveforms):
        try:
            archive = WaveformArchive([Path(name) for name in waveforms], progress, within)
        except InputError as error:
            raise InputError(str(error).replace("no waveforms found", _none_found(dates), 1)) from error
        archive.complete_names(context.inventory)
        return archive
    if len(waveforms) > 1:
        raise InputError("a dataselect address must be the only source of waveforms")
    if not context.inventory.channels:
        raise InputError("a dataselect service is asked by channel: give the station table a column headed channel")
    service = DataselectArchive(waveforms[0], (channel.id for channel in _epochs(context, within)), within)
    service.probe()
    return service


def replay(
    context: Context,
    source: WaveformSource,
    catalog: Sequence[Event],
    listeners: Listeners,
    plan: Plan = _WHOLE_ARCHIVE,
    execution: Execution = _IN_THIS_PROCESS,
) -> list[str]:
    """Detect and measure as the daemon would have; `catalog` only names distant events. Returns the events' ids."""
    if isinstance(source, DataselectArchive) and plan.dates.start_time == -math.inf:
        raise InputError(f"{source.name}: replaying from a service needs --start")
    context = _with_recorded_channels(context, source)
    channels, catalog = _described_channels(context, source), match_picks(catalog, context.inventory)
    stations = {channel.station_id for channel in channels}
    if len(stations) < (least := context.settings.detection.min_stations):
        logger.warning(
            "Location needs %d stations with waveforms and metadata; there is only %s", least, first_few(stations)
        )
    first = plan.chunk_at(max(plan.dates.start_time, source.spans[0].start_time))

    def unit(chunk: Chunk) -> ReplayUnit:
        reach = Window(chunk.read_time, chunk.end_time + REACH_S)
        named_from = -math.inf if chunk == first else reach.start_time - 2 * LONGEST_P_S
        entries = between(catalog, named_from, reach.end_time)
        return ReplayUnit(chunk, plan, source.part([reach]), entries, source.spans[-1].end_time)

    progress, has_data = _progress_in_data(source.spans, plan.dates, listeners.progress), False
    with running("replay", context, channels, _terms(source, plan.dates, catalog), listeners, execution) as run:
        runner = UnitRunner(run.shared, run.workers, unit)
        place = _Place.from_json(run.resumed_place) if run.resumed_place else _Place(first, 0.0, {})
        if run.resumed_place:
            logger.info(f"Resuming from {iso_time(place.time)}" if place.chunk else "That replay is complete")
        progress(place.time)
        while place.chunk and (chunk := next(upcoming := plan.chunks_from(place.chunk, source.spans), None)):
            for step in runner.steps(chunk, upcoming):
                wanted = [each for each in step.computed if place.wants(step, each.stage_name, each.seed_time)]
                place, has_data = place.after(step), has_data or step.has_data
                if wanted or step.handover:
                    run.store(wanted, place)
                progress(place.time)
        if not (has_data or run.resumed_place):
            raise InputError(f"{source.name}: {_none_found(plan.dates)}")
        progress(math.inf)
        return run.finish()


def measure_catalog(
    context: Context,
    source: WaveformSource,
    catalog: Sequence[Event],
    listeners: Listeners,
    dates: Window = ALL_TIME,
    execution: Execution = _IN_THIS_PROCESS,
) -> list[str]:
    """Measure those events of a catalogue, which is in time order, that have waveforms. Returns their ids."""
    context = _with_recorded_channels(context, source)
    catalog = match_picks(catalog, context.inventory)
    channels, events = _described_channels(context, source), between(catalog, *dates)
    if catalog and not events:
        logger.warning("The catalogue has no event between the dates")

    def unit(first: int) -> MeasureUnit:
        batch = events[first : first + _EVENTS_A_BATCH]
        times = [event.origin.time for event in batch]
        around = between(catalog, times[0] - NEIGHBOURHOOD_S, times[-1] + NEIGHBOURHOOD_S)
        return MeasureUnit(batch, around, source.part([Window(time - LEAD_S, time + REACH_S) for time in times]))

    without_data = []
    with running("measure", context, channels, _terms(source, dates, catalog), listeners, execution) as run:
        runner, done = UnitRunner(run.shared, run.workers, unit), run.resumed_place or 0
        if done:
            logger.info("Resuming after %d of %d event(s)", done, len(events))
        listeners.progress(done, len(events))
        while done < len(events):
            for step in runner.steps(done, iter(range(done + _EVENTS_A_BATCH, len(events), _EVENTS_A_BATCH))):
                done += 1
                run.store(step.computed, done)
                if not step.has_data:
                    without_data.append(step.event_id)
                listeners.progress(done, len(events))
        event_ids = run.finish()
    if without_data:
        logger.warning(
            "Left out %d event(s) that no described station recorded: %s", len(without_data), first_few(without_data)
        )
    return event_ids


class _Place(NamedTuple):
    """How far a replay has come."""

    chunk: Chunk | None
    """To go on with; None at the end."""
    time: float
    settled_times: dict[str, float]

    @classmethod
    def from_json(cls, place: Any) -> "_Place":
        chunk, time, settled_times = place
        return cls(chunk and Chunk(*(-math.inf if each is None else each for each in chunk)), time, settled_times)

    def wants(self, step: ReplayStep, stage_name: str, seed_time: float) -> bool:
        return step.time > self.time and seed_time >= self.settled_times.get(stage_name, -math.inf)

    def after(self, step: ReplayStep) -> "_Place":
        time, settled_times = max(self.time, step.time), dict(self.settled_times)
        if step.handover is None:
            return _Place(self.chunk, time, settled_times)
        for name, settled_time in step.handover.settled_times.items():
            if step.time > self.time and math.isfinite(settled_time):
                settled_times[name] = max(settled_time, settled_times.get(name, -math.inf))
        return _Place(step.handover.successor, time, settled_times)


def _progress_in_data(
    spans: Sequence[Window], dates: Window, progress: Callable[[float, float], None]
) -> Callable[[float], None]:
    """Reports a time as the seconds of data before it."""
    edges = np.clip(np.ravel(spans), *dates)
    lengths_s = np.diff(edges, prepend=edges[0])
    lengths_s[::2] = 0
    sums_s = np.cumsum(lengths_s)
    return lambda time: progress(float(np.interp(time, edges, sums_s)), float(sums_s[-1]))


def _terms(source: WaveformSource, dates: Window, catalog: Sequence[Event]) -> dict[str, object]:
    entries = [(event.id, event.origin.time) for event in catalog]
    return {"waveforms": source.name, "dates": tuple(map(float, dates)), "catalogue": entries}


def _none_found(dates: Window) -> str:
    ends = [f" {word} {iso_time(t)}" for word, t in zip(("from", "before"), dates, strict=True) if math.isfinite(t)]
    return "no waveforms found" + "".join(ends)


def _epochs(context: Context, window: Window) -> list[Channel]:
    return [c for c in context.inventory.channels if c.start_time < window.end_time and c.end_time > window.start_time]


def _with_recorded_channels(context: Context, source: WaveformSource) -> Context:
    if not (context.inventory.sites and isinstance(source, WaveformArchive)):
        return context
    return replace(context, inventory=source.add_channels_to(context.inventory))


def _described_channels(context: Context, source: WaveformSource) -> frozenset[ChannelId]:
    current = {c.id for c in _epochs(context, Window(source.spans[0].start_time, source.spans[-1].end_time))}
    unknown = set(source.channels) - current
    if len(unknown) == len(source.channels):
        raise InputError(
            f"{', '.join(context.settings.inventory)}: describes none of the waveforms' channels at the time of "
            f"their data: {first_few(unknown)}"
        )
    if unknown:
        logger.warning("Left out %d channel(s) with no metadata for their time: %s", len(unknown), first_few(unknown))
    return frozenset(source.channels) & current
