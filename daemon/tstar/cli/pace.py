"""The time that a run has left. An hour of a swarm costs as much as days of quiet, so one pace cannot tell it."""

import math
from collections import deque
from datetime import timedelta

_RECENT_S = 20.0
_AGREEMENT = 1.5  # estimates closer than this are told as one


class Pace:
    """Extrapolates by the whole run's pace and by the latest, and gives both if they differ."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None  # a resumed run does not start at nought
        self._recent: deque[tuple[float, float]] = deque()
        self._total = math.inf

    def note(self, done: float, total: float, now_s: float) -> None:
        self._first, self._total = self._first or (now_s, done), total
        self._recent.append((now_s, done))
        while len(self._recent) > 2 and self._recent[1][0] <= now_s - _RECENT_S:
            self._recent.popleft()

    def left(self, now_s: float) -> str:
        """Empty before any work is done. The time since the last step counts, so a slow step shows as it goes on."""
        recent = self._recent.copy()  # a progress bar asks from its own thread
        if self._first is None or not recent or (done := recent[-1][1]) >= self._total:
            return ""
        lately = next((mark for mark in reversed(recent) if mark[0] <= now_s - _RECENT_S and mark[1] < done), recent[0])
        lefts_s = sorted(
            (now_s - then_s) * (self._total - done) / (done - before)
            for then_s, before in (self._first, lately)
            if done > before
        )
        if not lefts_s:
            return ""
        least, most = (timedelta(seconds=round(left_s)) for left_s in (lefts_s[0], lefts_s[-1]))
        return f"{most} left" if most <= _AGREEMENT * least else f"{least} to {most} left"
