"""How long to wait for stations to catch up after an outage. Servers may send them in turn, or at different paces."""

import math
from collections.abc import Collection, Iterable

from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment

_MIN_GAIN_S = 5.0  # more than the jitter of live data


class Recovery:
    """Lasts until no channel has gained for `patience_s`, where to gain is to come faster than life.

    `now_s` is a steady clock.
    """

    def __init__(self, patience_s: float, now_s: float) -> None:
        self._patience_s = patience_s
        self._gained_s = now_s
        self._out_of_step_s = -math.inf
        self._newest_time = -math.inf
        self._heard_s: dict[ChannelId, float] = {}
        self._min_lags_s: dict[ChannelId, float] = {}

    @property
    def awaited(self) -> Collection[ChannelId]:
        return self._heard_s.keys()

    def expect(self, channels: Iterable[ChannelId], now_s: float) -> None:
        """This does not prolong the wait for a channel, so a link that keeps dropping holds up nothing."""
        self._heard_s = dict.fromkeys(channels, now_s) | self._heard_s

    def observe(self, record: Segment, now_s: float) -> None:
        if record.channel not in self._heard_s:
            return
        self._heard_s[record.channel] = now_s
        self._newest_time = max(self._newest_time, record.start_time)
        if record.end_time + self._patience_s < self._newest_time:
            self._out_of_step_s = now_s
        lag_s = now_s - record.end_time
        if lag_s < self._min_lags_s.get(record.channel, math.inf) - _MIN_GAIN_S:
            self._min_lags_s[record.channel], self._gained_s = lag_s, now_s

    def review(self, now_s: float) -> set[ChannelId]:
        """Give up on all if nothing gains, and on the silent if most come in step: those are not waiting their turn.

        Returns the silent channels that it gave up on.
        """
        since_s = now_s - self._patience_s
        sending = {channel: heard_s for channel, heard_s in self._heard_s.items() if heard_s >= since_s}
        silent = self._heard_s.keys() - sending.keys()
        if self._gained_s < since_s:
            self._heard_s = {}
        elif self._out_of_step_s < since_s and 2 * len(sending) > len(self._heard_s):
            self._heard_s = sending
        return silent - self._heard_s.keys()
