"""Minute by minute: triggers, the distant events that they make, and the catalogue's names for them."""

import math
from bisect import insort
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tstar.distant import triggers
from tstar.distant.bearing import event_from
from tstar.distant.clusters import Judge, array_crossing_s
from tstar.distant.layout import Layout
from tstar.distant.location import crossing_time_s, locate
from tstar.distant.matching import authority, comes_from, picks_near
from tstar.distant.recognition import Arrival
from tstar.distant.tracking import MIN_CODA_S, Loudness, TrackedEvent
from tstar.distant.windows import distant_kind, later_phase_times, p_times
from tstar.ingest.long_buffer import BLOCK_S, LAG_S, LongBuffer
from tstar.network.identity import apart_deg, is_same_event, share_onsets
from tstar.records.events import Event, Pick
from tstar.records.waveforms import Window

_PICK_SLACK_S = 12.0  # a pick may precede the rise that gave it by this much
_MIN_SEED_SNR = 3.0  # a judgement: noise alone often reaches the trigger level, and seldom this
_AROUND_LATER_PHASE_S = (-8.0, 25.0)  # errors of the origin, and the length of a large source
_MAX_SLOW_SIGMA_S = 5.0  # a vaguer pick fits almost any source
_ECHO_DEG = 15.0  # depth phases, taken for P, locate this near their event
_ECHO_S = 260.0  # sP of the deepest sources
_MIN_NAMED_SHARE = 0.2  # a judgement: fewer stations trigger by chance within the allowed 18 s


class Watch:
    def __init__(self, judge: Judge, held: LongBuffer, trigger_ratio: float) -> None:
        self._judge = judge
        self._held = held
        self._trigger_ratio = trigger_ratio
        self.tracked_events: list[TrackedEvent] = []
        self.history: list[Loudness] = []
        self.arrivals: list[tuple[float, Arrival]] = []
        """With the time when each was recognised; later phases too."""
        self._picks: list[Pick] = []
        self._nearby: set[Pick] = set()
        self._clustered_until = -math.inf
        self._located_until = -math.inf
        self.picked_until = -math.inf

    @property
    def decided_until(self) -> float:
        return min(self._clustered_until, self._located_until)

    def judged_by(self, time: float, layout: Layout) -> float:
        """Every arrival on the array before this had its verdict at that time."""
        lag_s = BLOCK_S + LAG_S + triggers.LAG_S + _PICK_SLACK_S + 2 * array_crossing_s(layout)
        return min(time - lag_s, self._clustered_until)

    @property
    def is_busy(self) -> bool:
        """Whether another minute could change anything, even without data."""
        has_tail = bool(self.history and self.history[-1].levels)
        return has_tail or bool(self._picks and self._picks[-1].time >= self.decided_until)

    def step(self, block: Window, layout: Layout) -> None:
        """Go on by one block, which the long buffer has just taken."""
        window = Window(block.start_time - triggers.LAG_S, block.end_time - triggers.LAG_S)
        read = Window(window.start_time - triggers.HISTORY_S, block.end_time)
        verticals = (sensor.vertical for sensor in layout.sensors.values())
        segments = [part for channel in verticals if channel for part in self._held.read(channel.id, read)]
        found = triggers.scan(segments, window, self._trigger_ratio, upper_band=not layout.is_wide)
        for pick in found.picks:
            insort(self._picks, pick, key=lambda pick: pick.time)
        self.history.append(Loudness(window, found.levels, block.end_time))
        self.picked_until = window.end_time - _PICK_SLACK_S
        self._judge_array(layout, block.end_time)
        self._locate(layout, block.end_time)

    def forget_before(self, time: float) -> None:
        self.tracked_events = [tracked for tracked in self.tracked_events if tracked.seed_time >= time]
        self.history = [past for past in self.history if past.known_time >= time]
        self.arrivals = [past for past in self.arrivals if past[0] >= time]
        while self._picks and self._picks[0].time < time:
            self._nearby.discard(self._picks.pop(0))

    def name(self, entry: Event, layout: Layout, known_time: float) -> None:
        """Take a catalogue's origin, if the network recorded its P."""
        sensors = list(layout.sensors.values())
        predicted, kind = p_times(entry.origin, sensors), distant_kind(entry.origin, sensors)
        named = replace(entry, kind=kind, located_by="catalog")
        own = [tracked for tracked in self.tracked_events if _fits(tracked, named, predicted)]
        if own:
            picks = picks_near(own[0].event.picks, predicted) or own[0].event.picks
            self._adopt(replace(own[0], event=replace(named, picks=picks)), own[0])
            return
        usable = (pick for pick in self._picks if kind == "regional" or pick not in self._nearby)
        picks = picks_near(usable, predicted)
        working = self._working(min(predicted.values()))
        is_taken = any(share_onsets(picks, tracked.event.picks) for tracked in self.tracked_events)
        if not is_taken and len(picks) >= max(min(3, len(working)), _MIN_NAMED_SHARE * len(working), 1):
            self.tracked_events.append(TrackedEvent(replace(named, picks=picks), known_time, picks[0].time))

    def _adopt(self, new: TrackedEvent, old: TrackedEvent) -> None:
        """Another agency's name for an event that has one already is passed over."""
        if new.event.id == old.event.id or authority(new.event) > authority(old.event):
            self.tracked_events[self.tracked_events.index(old)] = new

    def _working(self, time: float) -> set[str]:
        return {name for past in self.history if abs(past.window.end_time - time) <= 90 for name in past.levels}

    def _since(self, time: float) -> list[Pick]:
        count = next((n for n, pick in enumerate(reversed(self._picks)) if pick.time < time), len(self._picks))
        return self._picks[len(self._picks) - count :]

    def _judge_array(self, layout: Layout, now: float) -> None:
        crossing_s = array_crossing_s(layout)
        seeds = Window(self._clustered_until, max(self.picked_until - 2 * crossing_s, self._clustered_until))
        self._clustered_until = seeds.end_time
        picks = self._since(seeds.start_time - 2 * crossing_s)
        for cluster, verdict in self._judge.clusters(picks, seeds, layout, now):
            if verdict.is_nearby:
                self._nearby.update(cluster)
            if arrival := verdict.arrival:
                self.arrivals.append((now, arrival))
                if not any(tracked.explains(arrival) for tracked in self.tracked_events):
                    seed_time = cluster[0].time
                    self.tracked_events.append(
                        TrackedEvent(event_from(arrival), now, seed_time, arrival.wave, arrival.peak_m_s)
                    )

    def _locate(self, layout: Layout, now: float) -> None:
        crossing_s = crossing_time_s(layout) if layout.is_wide else 0.0
        start_time, self._located_until = self._located_until, max(self.picked_until - crossing_s, self._located_until)
        recent = [pick for pick in self._since(start_time - crossing_s) if pick.station_id in layout.index]
        seeds = [p for p in recent if start_time <= p.time < self._located_until and (p.snr or 0) >= _MIN_SEED_SNR]
        if not (layout.is_wide and seeds):
            return
        free = self._unexplained(recent, layout)
        for seed in seeds:
            near = [pick for pick in free if abs(pick.time - seed.time) <= crossing_s]
            event = locate(seed, near, layout, self._working(seed.time)) if seed in free else None
            if event and event.kind != "local":
                self._add_located(event, now)
                free = self._unexplained(free, layout)

    def _add_located(self, event: Event, now: float) -> None:
        for old in self.tracked_events:
            if is_same_event(event, old.event):
                self._adopt(replace(old, event=event, seed_time=min(old.seed_time, event.picks[0].time)), old)
                return
            delay_s = event.origin.time - old.event.origin.time
            if authority(old.event) and 0 < delay_s < _ECHO_S and apart_deg(event.origin, old.event.origin) < _ECHO_DEG:
                return  # depth phases, which fit a later source nearby
        self.tracked_events.append(TrackedEvent(event, now, event.picks[0].time))

    def _unexplained(self, picks: Sequence[Pick], layout: Layout) -> list[Pick]:
        sensors = list(layout.sensors.values())
        origins = [tracked.event.origin for tracked in self.tracked_events if authority(tracked.event)]
        # At long periods an earthquake triggers for hours, and such vague picks fit any source.
        most_sigma_s = 0.0 if origins else _MAX_SLOW_SIGMA_S
        sharp = (p for p in picks if p.station_id not in layout.slow or (p.sigma_s or 0) <= most_sigma_s)
        left = [pick for pick in sharp if pick not in self._nearby]
        for origin in origins:
            firsts, laters = p_times(origin, sensors), later_phase_times(origin, sensors)
            left = [p for p in left if not _is_phase(p, firsts.get(p.station_id, math.inf), laters[p.station_id])]
        return left


def _is_phase(pick: Pick, p_time: float, later_times: np.ndarray) -> bool:
    early_s, late_s = _AROUND_LATER_PHASE_S
    delays_s = pick.time - later_times
    return early_s <= pick.time - p_time <= MIN_CODA_S / 2 or bool(((delays_s >= early_s) & (delays_s <= late_s)).any())


def _fits(tracked: TrackedEvent, entry: Event, predicted: dict[str, float]) -> bool:
    if is_same_event(tracked.event, replace(entry, picks=())):
        return True
    is_on_time = 2 * len(picks_near(tracked.event.picks, predicted)) > len(tracked.event.picks)
    return is_on_time and (tracked.wave is None or comes_from(tracked.wave, entry.origin))
