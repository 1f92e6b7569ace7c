"""The SeisComP Data Structure, `YEAR/NET/STA/CHA.TYPE/NET.STA.LOC.CHA.TYPE.YEAR.DAY`: names tell what files hold."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from pathlib import Path

import numpy as np

from tstar.ingest.segments import merge_windows
from tstar.records.channels import ChannelId
from tstar.records.times import EPOCH
from tstar.records.waveforms import Window

_DAY_S = 86400
_SPILL_S = 3600  # a file holds whole records, so it reaches into the days beside it
_YEAR = re.compile(r"(19|2\d)\d\d", re.ASCII)
_NAME = re.compile(
    r"(?P<stem>(?:[^.]*\.){3}(?P<folder>[^.]+\.[A-Z]))\.(?P<year>(19|2\d)\d\d)\.(?P<day>\d{3})", re.ASCII
)


class DayFiles:
    """The files of the days within a window. None is opened, and each costs a few bytes."""

    def __init__(self, within: Window) -> None:
        self._within = within
        self._by_day: defaultdict[int, list[tuple[str, str]]] = defaultdict(list)
        self._series: dict[tuple[str, str], tuple[str, str]] = {}
        self._endings: dict[int, str] = {}
        self.channels: dict[ChannelId, Window] = {}
        """Each with one of its days."""

    def __bool__(self) -> bool:
        return bool(self._by_day)

    @property
    def spans(self) -> list[Window]:
        return merge_windows(map(_window, self._by_day), 0)

    def take(self, path: Path) -> bool:
        """Whether the file is part of such an archive, be it within the window or not."""
        match = _NAME.fullmatch(path.name)
        if not (match and match["folder"] == path.parent.name and 1 <= int(match["day"]) <= 366):
            return False
        day = _first_day(int(match["year"])) + int(match["day"]) - 1
        ending = f"{match['year']}.{match['day']}"
        if self._endings.setdefault(day, ending) != ending:  # day 366 of a short year
            return False
        if _overlap(_window(day), self._within):
            series = str(path.parent.absolute()), match["stem"]
            if series not in self._series:
                self.channels[_channel(match["stem"])] = _window(day)
            self._by_day[day].append(self._series.setdefault(series, series))
        return True

    def is_other_year(self, folder: Path) -> bool:
        """Whether a folder is a year of such an archive that need not even be listed."""
        if not _YEAR.fullmatch(folder.name):
            return False
        year = int(folder.name)
        whole = Window(_window(_first_day(year)).start_time, _window(_first_day(year + 1) - 1).end_time)
        return not _overlap(whole, self._within) and any(folder.glob(f"*/*/*.?/*.{year}.[0-3][0-9][0-9]"))

    def files(self, window: Window) -> Iterator[tuple[Path, ChannelId, Window]]:
        for day in self._days([window]):
            days = _window(day)
            for folder, stem in self._by_day[day]:
                yield *_named(folder, stem, self._endings[day]), days

    def part(self, windows: Sequence[Window]) -> "DayFiles":
        part = DayFiles(self._within)
        for day in self._days(windows):
            part._by_day[day], part._endings[day] = self._by_day[day], self._endings[day]
        return part

    def _days(self, windows: Sequence[Window]) -> list[int]:
        days = np.fromiter(self._by_day, np.int64)
        start_times, end_times = days * _DAY_S - _SPILL_S, (days + 1) * _DAY_S + _SPILL_S
        near = (days[(start_times < window.end_time) & (end_times > window.start_time)] for window in windows)
        return sorted({day for some in near for day in some.tolist()})


@lru_cache(maxsize=8192)  # a replay asks at every step
def _named(folder: str, stem: str, ending: str) -> tuple[Path, ChannelId]:
    return Path(folder, f"{stem}.{ending}"), _channel(stem)


def _first_day(year: int) -> int:
    return (date(year, 1, 1) - EPOCH.date()).days


def _window(day: int) -> Window:
    return Window(day * _DAY_S - _SPILL_S, (day + 1) * _DAY_S + _SPILL_S)


def _overlap(first: Window, second: Window) -> bool:
    return first.start_time < second.end_time and first.end_time > second.start_time


def _channel(stem: str) -> ChannelId:
    network, station, location, code, _ = stem.split(".")
    return ChannelId(network, station, "" if location == "--" else location, code)
