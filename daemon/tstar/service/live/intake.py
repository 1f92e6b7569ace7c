"""The daemon's records, from the links to the feed: reconnects, silences, and the place to resume from."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

from tstar.records.channels import ChannelId
from tstar.records.status import DaemonStatus
from tstar.records.waveforms import Segment, Window
from tstar.service.live.feed import LeftBehind, LiveFeed
from tstar.service.live.links import Links, channel_ids
from tstar.service.live.task_queue import TaskQueue, stored_resume_times
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.local_stage import LocalStage
from tstar.store.database import Database
from tstar.store.state import read_state, write_state

_LEFT_BEHIND_STATE = "left_behind"
_OWED_GAPS_STATE = "owed_gaps"
_MAX_OWED_GAPS = 50  # a channel's longest, as they are written every few seconds
_RESUME_INTERVAL_S = 10.0
_SHOWING_INTERVAL_S = 20.0  # how far helicorders and spectrograms may be behind the search
_SILENCE_S = 10.0
_LONGEST_TURN_S = 1.0
_REREAD_LATE_S = 600.0  # what had come of an event that was not yet complete


class Intake:
    """Owns the links and the feed, and tells the feed what the wall clock and the connections say."""

    def __init__(self, db: Database, context: Context, task_queue: TaskQueue) -> None:
        self._db, self._context, self._task_queue = db, context, task_queue
        resume_times = stored_resume_times(db)
        left_behind = {ChannelId(*codes): end_time for codes, end_time in read_state(db, _LEFT_BEHIND_STATE, [])}
        owed = {
            ChannelId(*codes): [Window(*gap) for gap in gaps] for codes, gaps in read_state(db, _OWED_GAPS_STATE, [])
        }
        self.feed = LiveFeed(context, task_queue, resume_times, left_behind, owed)
        self.links = self._new_links(context)
        self._has_resumed = LocalStage.name in resume_times
        self._connections = 0
        self._listened_s = 0.0
        self._turned_s = time.monotonic()
        self._last_record_s = self._saved_s = self._shown_s = -math.inf
        self._is_concluded = True
        self.feed.expect_catch_up(self._listened_s)

    def close(self) -> None:
        self.links.close()
        self.feed.close()

    def take(self) -> list[Segment]:
        return self.links.take(wait=not self.feed.has_work)

    def process(self, records: list[Segment]) -> None:
        now_s = time.monotonic()
        self._watch_links(bool(records), now_s)
        was_holding = self.feed.is_catching_up
        self.feed.add(records, self._listened_s)
        if records or (was_holding and not self.feed.is_catching_up):
            self._last_record_s, self._is_concluded = now_s, False
        elif now_s - self._last_record_s > _SILENCE_S:
            self._conclude()  # the earthquake may itself have cut the line
        self._task_queue.store_finished()
        if not self._is_concluded and now_s - self._saved_s > _RESUME_INTERVAL_S:
            self._save_place()
            self._saved_s = now_s
        if not self._is_concluded and now_s - self._shown_s > _SHOWING_INTERVAL_S:
            self.feed.pipeline.show_newest_samples()
            self._shown_s = now_s

    def finish(self) -> None:
        """Store what is under way."""
        self._conclude()
        self._task_queue.store_finished(leave=0)
        self.feed.use_late_data()
        self._task_queue.store_finished(leave=0)
        self._save_place()

    def use(self, context: Context) -> None:
        """New metadata. InputError, and nothing changed, if a server would have no channels."""
        if channel_ids(context.inventory) != self.links.channels:
            self.reconnect(context)
        self._context = context
        self.feed.use_inventory(context.inventory)

    def reconnect(self, context: Context) -> None:
        """Ask again for all that is not yet stored."""
        links = self._new_links(context)
        self.links.close()
        self.links, self._connections = links, 0
        links.start()

    def without_catch_up_lags(self, status: DaemonStatus) -> DaemonStatus:
        """A station that waits its turn to catch up is neither silent nor lagging."""
        awaited = self.feed.awaited_stations
        ends = (each.newest_sample_time for each in status.stations if each.station_id in awaited)
        # A mean, unlike the newest, moves whichever station is being sent.
        times = [end_time for end_time in ends if end_time is not None]
        shared = sum(times) / len(times) if times else None
        stations = (replace(s, newest_sample_time=shared) if s.station_id in awaited else s for s in status.stations)
        return replace(status, stations=tuple(stations))

    def _new_links(self, context: Context) -> Links:
        start_time = self.feed.reread_time
        lagging = _lagging_stations(self.feed.left_behind, channel_ids(context.inventory))
        earlier = {c: min(end_time - _REREAD_LATE_S, start_time) for c, end_time in lagging.items() if start_time}
        return Links(context.settings, context.inventory, start_time, earlier)

    def _watch_links(self, has_records: bool, now_s: float) -> None:
        """Patience runs out only while a server could be heard."""
        statuses = self.links.statuses()
        if has_records or any(link.connected for link in statuses) or self._is_stranded(now_s):
            self._listened_s += min(now_s - self._turned_s, _LONGEST_TURN_S)
        self._turned_s = now_s
        connections = sum(link.reconnects + (link.protocol is not None) for link in statuses)
        is_back = connections != self._connections or (has_records and now_s - self._last_record_s > _SILENCE_S)
        self._connections = connections
        if is_back and (self._has_resumed or self.feed.pipeline.time > -math.inf):
            self.feed.expect_catch_up(self._listened_s)

    def _is_stranded(self, now_s: float) -> bool:
        """The servers have gone in the middle of a catch-up: what has come must not wait for ever."""
        return self.feed.is_catching_up and now_s - self._last_record_s > self._context.settings.alerts.silent_after_s

    def _conclude(self) -> None:
        if not self._is_concluded:
            self.feed.conclude_for_now()
            self.feed.pipeline.show_newest_samples()
            self._is_concluded = True

    def _save_place(self) -> None:
        with self._db.atomic():
            self._task_queue.save_resume_point()
            write_state(self._db, _LEFT_BEHIND_STATE, sorted(self.feed.left_behind.items()))
            if self._context.settings.backfill.dataselect:
                write_state(
                    self._db, _OWED_GAPS_STATE, [(c, _longest(gaps)) for c, gaps in self.feed.owed_gaps.items()]
                )


def _longest(gaps: Iterable[Window]) -> list[Window]:
    return sorted(sorted(gaps, key=lambda gap: gap.duration_s)[-_MAX_OWED_GAPS:])


def _lagging_stations(left_behind: LeftBehind, channels: list[ChannelId]) -> dict[ChannelId, float]:
    """Where their channels end. A dead component of a punctual station is no reason to read that station again."""
    punctual = {channel.station_id for channel in channels if channel not in left_behind}
    return {c: end_time for c, end_time in left_behind.items() if end_time and c.station_id not in punctual}
