"""The stage that follows distant events from their P to their surface waves."""

import logging
import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from tstar.distant import veto
from tstar.distant.clusters import Judge
from tstar.distant.layout import MIN_ARRAY_STATIONS, Layout, one_sensor_a_station
from tstar.distant.matching import EARLIEST_S, LATEST_S, LONGEST_P_S
from tstar.distant.recognition import Arrival
from tstar.distant.tracking import LATER_PHASES_S, MIN_CODA_S, TrackedEvent
from tstar.distant.watch import Watch
from tstar.distant.windows import NOISE_S, Path, distant_kind, p_times, paths_to
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.long_buffer import BLOCK_S, LAG_S, LongBuffer
from tstar.network.inventory import Inventory
from tstar.records.channels import Sensor
from tstar.records.distant import Wave
from tstar.records.events import Event, Origin
from tstar.records.times import iso_time
from tstar.records.waveforms import Recording, Window
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.distant_naming import Naming
from tstar.service.pipeline.distant_task import DistantTask, cut_views, due_times
from tstar.service.pipeline.stages import Task

logger = logging.getLogger(__name__)

_ABSENCE_S = 900.0  # a station that is silent for longer leaves the layout
_AFTER_LAST_P_S = 2 * LATEST_S + 60.0  # by then a small network has given its own verdict
_LONGEST_WAIT_S = 4 * 3600.0  # surface waves from the antipodes have passed by then
_UNDECIDED_S = 240.0  # covers the delay of a verdict
_REMEMBERED_S = 7 * 86400.0  # agencies seldom revise an origin later


@dataclass(eq=False)
class _Plan:
    sensors: list[Sensor]
    paths: dict[str, Path]
    due: dict[Wave, float]
    """The windows still to be measured."""


class DistantStage:
    """Works in whole minutes of data time. `catalog` only names the events whose P the network recorded."""

    name = "distant"
    memory_s = NOISE_S + 2 * BLOCK_S

    def __init__(
        self, context: Context, buffers: WaveformBuffers, resume_time: float = -math.inf, catalog: Iterable[Event] = ()
    ) -> None:
        self._context = context
        self._settings = context.settings.distant
        self._inventory = context.inventory
        self._buffers = buffers
        self._resume_time = resume_time
        self._held = LongBuffer(self._settings.buffer_s)
        self._judge = Judge(buffers, context.model)
        self._watch = Watch(self._judge, self._held, self._settings.trigger_ratio)
        self._entries = Entries()
        self._plans: dict[TrackedEvent, _Plan] = {}
        self._last_layout = Layout(())
        self._last_sending: list[Sensor] = []
        self._first_time = math.inf
        self._newest: tuple[float, list[Arrival]] = (-math.inf, [])
        self.add_catalog(catalog)

    @property
    def settled_time(self) -> float:
        """An event holds it back while its later phases can come, or a restart would take them for new events."""
        decided_time = self._watch.decided_until - _UNDECIDED_S
        seed_times = [
            tracked.seed_time
            for tracked, plan in self._plans.items()
            if plan.due or tracked.p_span.end_time + LATER_PHASES_S > decided_time
        ]
        if self._last_layout.is_wide:  # a catalogue's event is named only after its last P
            decided_time -= LONGEST_P_S / 2
        return max(min([decided_time, *seed_times]), self._resume_time)

    def use_inventory(self, inventory: Inventory) -> None:
        self._inventory = inventory

    def add_catalog(self, events: Iterable[Event]) -> None:
        """Safe from any thread; it takes effect with the next `advance`. Known events cost nothing, unless revised."""
        self._entries.offer(events)

    def advance(self, time: float) -> Iterator[Task]:
        if self._entries.has_news:
            self._entries.admit(self._held.end_time)
            if math.isfinite(self._held.end_time):
                yield from self._conclude()
        while time >= self._held.end_time + BLOCK_S + LAG_S:
            block = self._next_block()
            if block is None or block.end_time + LAG_S > time:
                return
            self._step(block)
            yield from self._conclude()

    def finish(self, end_time: float) -> Iterator[Task]:
        """Of an event's tasks that fall due after the end, the last says all."""
        yield from self.advance(end_time)
        latest: dict[object, Task] = {}
        for task in self.advance(end_time + _LONGEST_WAIT_S):
            latest[task.event.id if isinstance(task, DistantTask) else id(task)] = task
        yield from latest.values()

    def is_passing(self, time: float, as_of: float = math.inf) -> bool:
        """Whether a distant event's P or coda was on the network then.

        With `as_of` the samples up to that time decide, and the answer is settled once P has crossed the network and
        20 s more have come. Without it the whole minutes that the stage has worked on decide, about 100 s later.
        """
        if any(self._covers(tracked, time, as_of) for tracked in self._watch.tracked_events):
            return True
        if as_of == math.inf or time + EARLIEST_S < self._watch.judged_by(as_of, self._last_layout):
            return False
        if self._newest[0] != as_of:  # a scan asks about many times at once
            layout = self._layout(self._buffers, Window(as_of - 3 * BLOCK_S, as_of))
            self._newest = as_of, self._arrivals(Window(as_of - _ABSENCE_S / 2, as_of), layout, as_of)
        return any(_is_in_coda(time, arrival) for arrival in self._newest[1])

    def disturbs(self, event: Event, as_of: float) -> bool:
        """Whether a local detection is really a distant event's P or coda, by the samples up to `as_of`."""
        try:
            return bool(event.picks) and self._disturbs(event, as_of)
        except (ArithmeticError, LookupError, ValueError):
            logger.exception("Could not tell whether event %s is a distant one; it is kept", event.id)
            return False

    def long_period_recordings(self, window: Window) -> list[Recording]:
        """At one sample a second, with the responses of the decimated samples."""
        return self._recordings(self._held.long_period_recording, window)

    def body_wave_recordings(self, window: Window) -> list[Recording]:
        """The same at ten samples a second."""
        return self._recordings(self._held.recording, window)

    def _recordings(self, read: Callable[[Sensor, Window], Recording], window: Window) -> list[Recording]:
        recordings = (read(sensor, window) for sensor in self._inventory.sensors_at(window.start_time))
        return [recording for recording in recordings if recording.segments]

    def _next_block(self) -> Window | None:
        """The next minute that has data, or in which something falls due."""
        end_time = self._held.end_time
        wake_times = [time for plan in self._plans.values() for time in plan.due.values()]
        if self._watch.is_busy or self._entries.within(Window(end_time - 2 * LONGEST_P_S, end_time)):
            wake_times.append(end_time)
        if block := self._held.next_block(self._buffers):
            wake_times.append(block.start_time)
        if not wake_times:
            return None
        start_time = max(min(wake_times) // BLOCK_S * BLOCK_S, end_time)
        return Window(start_time, start_time + BLOCK_S)

    def _step(self, block: Window) -> None:
        self._first_time = min(self._first_time, block.start_time)
        self._held.take(self._buffers, block)
        try:
            self._watch.step(block, self._layout(self._held, Window(block.start_time - _ABSENCE_S, block.end_time)))
        except (ArithmeticError, LookupError, ValueError):
            logger.exception("Gave up looking for distant events in the minute from %s", iso_time(block.start_time))

    def _layout(self, source: LongBuffer | WaveformBuffers, window: Window) -> Layout:
        sending = [sensor for sensor in self._inventory.sensors_at(window.end_time) if source.has_data(sensor, window)]
        if sending == self._last_sending:
            return self._last_layout
        layout = Layout(one_sensor_a_station(sending))
        if source is self._held:
            self._last_sending, self._last_layout = sending, layout
        return layout

    def _conclude(self) -> Iterator[Task]:
        now = self._held.end_time
        yield from self._name_events(now)
        self._plans = {s: self._plans.get(s) or self._plan(s) for s in self._watch.tracked_events}
        for tracked, plan in self._plans.items():
            if complete := [wave for wave, time in plan.due.items() if time <= now]:
                plan.due = {wave: time for wave, time in plan.due.items() if time > now}
                views = cut_views(self._held, plan.sensors, plan.paths, complete[-1])
                provenance = self._context.provenance_json
                yield DistantTask(tracked.event, tracked.wave, views, complete[-1], provenance, tracked.seed_time)
        self._held.forget_old()
        seed_times = [tracked.seed_time for tracked, plan in self._plans.items() if plan.due]
        self._watch.forget_before(min([now - self._settings.buffer_s, *seed_times]))

    def _plan(self, tracked: TrackedEvent) -> _Plan:
        around = Window(tracked.p_span.start_time - _ABSENCE_S, tracked.p_span.end_time + BLOCK_S)
        sensors = [s for s in self._inventory.sensors_at(tracked.seed_time) if self._held.has_data(s, around)]
        paths = paths_to(tracked.event, sensors) if sensors else {}
        is_stored = tracked.seed_time < self._resume_time and tracked.event.located_by != "catalog"
        return _Plan(sensors, paths, {} if is_stored else due_times(paths))

    def _name_events(self, now: float) -> Iterator[Task]:
        held_from = max(now - self._settings.buffer_s + NOISE_S, self._first_time - LONGEST_P_S)
        gone = self._entries.pop_before(held_from)
        for entry in self._entries.within(Window(held_from, now)):
            layout = self._layout_for(entry)
            sensors = list(layout.sensors.values())
            is_distant = bool(sensors) and distant_kind(entry.origin, sensors) != "local"
            predicted = p_times(entry.origin, sensors) if is_distant else {}
            if predicted and max(predicted.values()) + _AFTER_LAST_P_S > self._watch.picked_until:
                continue
            if not sensors and entry.origin.time + LONGEST_P_S > now:
                continue
            self._entries.waiting.remove(entry)
            if predicted and min(predicted.values()) < max(self._first_time, self._resume_time):
                gone.append(entry)
            if predicted:
                self._watch.name(entry, layout, now)
        sensors = one_sensor_a_station(self._inventory.sensors_at(now)) if gone else []
        if sensors:
            yield Naming(tuple(gone), tuple(sensors), self._context.provenance_json)

    def _layout_for(self, entry: Event) -> Layout:
        window = Window(entry.origin.time, entry.origin.time + LONGEST_P_S)
        sensors = self._inventory.sensors_at(window.start_time)
        return Layout(one_sensor_a_station(sensor for sensor in sensors if self._held.has_data(sensor, window)))

    def _covers(self, tracked: TrackedEvent, time: float, as_of: float) -> bool:
        if tracked.known_time > as_of or not -BLOCK_S < time - tracked.p_span.start_time < _LONGEST_WAIT_S:
            return False
        passage = tracked.passage(self._watch.history, as_of)
        return passage.start_time <= time < passage.end_time

    def _disturbs(self, event: Event, as_of: float) -> bool:
        onset_time = min(pick.time for pick in event.picks)
        layout = self._layout(self._buffers, Window(onset_time - BLOCK_S, as_of))
        if not layout.sensors:
            return False
        onsets = veto.onsets_of(event, layout, self._buffers, self._context.model, as_of)
        if veto.is_too_wide(event, onsets, layout):
            return True
        stands_out = onsets is not None and veto.stands_out(onsets)
        if onsets and stands_out and onsets.is_plainly_local:
            return False
        arrivals = self._arrivals(Window(onset_time - MIN_CODA_S, onset_time + LATEST_S), layout, as_of)
        if own := [arrival for arrival in arrivals if veto.is_onset_of(event, arrival)]:
            return not veto.places_it(event, onsets, own[0])
        return not stands_out and (
            any(_is_in_coda(onset_time, arrival) for arrival in arrivals)
            or any(self._covers(tracked, onset_time, as_of) for tracked in self._watch.tracked_events)
            or self._is_predicted(event, layout)
        )

    def _arrivals(self, window: Window, layout: Layout, as_of: float) -> list[Arrival]:
        """Those known at `as_of`, with any in `window` that only the newest samples show."""
        unjudged_time = max(window.start_time, self._watch.judged_by(as_of, layout))
        seeds = Window(unjudged_time, min(window.end_time, as_of))
        arrivals = [arrival for known_time, arrival in self._watch.arrivals if known_time <= as_of]
        if seeds.duration_s > 0 and len(layout.array) >= MIN_ARRAY_STATIONS:
            ratio = self._settings.trigger_ratio
            arrivals += veto.arrivals_in(seeds, layout, self._judge, ratio, as_of)
        return arrivals

    def _is_predicted(self, event: Event, layout: Layout) -> bool:
        """Whether the catalogue has a teleseism's P arrive just then."""
        first, sensors = min(event.picks, key=lambda pick: pick.time), list(layout.sensors.values())
        entries = self._entries.within(Window(first.time - LONGEST_P_S, first.time))
        far = (entry.origin for entry in entries if distant_kind(entry.origin, sensors) == "teleseismic")
        delays_s = (first.time - p_times(origin, sensors).get(first.station_id, math.inf) for origin in far)
        return any(-EARLIEST_S <= delay_s <= 2 * LATEST_S for delay_s in delays_s)


class Entries:
    def __init__(self) -> None:
        self._offered: deque[list[Event]] = deque()
        self._known: dict[str, Origin] = {}
        self.waiting: list[Event] = []
        """By origin time."""

    @property
    def has_news(self) -> bool:
        return bool(self._offered)

    def offer(self, events: Iterable[Event]) -> None:
        """Safe from any thread."""
        self._offered.append(list(events))

    def admit(self, now: float) -> None:
        """Let in what is new or revised among the events offered."""
        self._known = {name: origin for name, origin in self._known.items() if origin.time > now - _REMEMBERED_S}
        while self._offered:
            news = {event.id: event for event in self._offered.popleft() if self._known.get(event.id) != event.origin}
            self._known |= {name: event.origin for name, event in news.items()}
            self.waiting = [event for event in self.waiting if event.id not in news]
            for event in news.values():
                insort(self.waiting, event, key=_time)

    def within(self, window: Window) -> list[Event]:
        first, stop = (bisect_left(self.waiting, time, key=_time) for time in window)
        return self.waiting[first:stop]

    def pop_before(self, time: float) -> list[Event]:
        stop = bisect_left(self.waiting, time, key=_time)
        old, self.waiting[:stop] = self.waiting[:stop], []
        return old


def _time(event: Event) -> float:
    return event.origin.time


def _is_in_coda(time: float, arrival: Arrival) -> bool:
    return -EARLIEST_S <= time - arrival.picks[0].time < MIN_CODA_S
