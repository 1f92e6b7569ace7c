"""The stretch of time that a page shows, and the addresses of its neighbours."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel, ConfigDict, model_validator
from starlette.exceptions import HTTPException

from tstar.records.waveforms import Window
from tstar.web.formats import utc
from tstar.web.parameters import Time

DAY_S = 86400
PERIODS_S = {"day": DAY_S, "week": 7 * DAY_S, "month": 31 * DAY_S, "year": 366 * DAY_S, "all": math.inf}

_MIN_SPAN_S = 2
_YEARS = range(1800, 2300)  # beyond any record, and far from the ends of the calendar


class FormQuery(BaseModel):
    """The parameters in a page's address."""

    model_config = ConfigDict(allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, str]) -> dict[str, str]:
        """A form sends its empty fields too."""
        return {name: text.strip() for name, text in given.items() if text.strip()}


class TimeQuery(FormQuery):
    start: Time | None = None
    end: Time | None = None
    period: str | None = None


@dataclass(frozen=True)
class PageAddress:
    """A page's address, from which its links differ in a few parameters."""

    path: str
    parameters: Mapping[str, Any]

    def changed(self, **changes: Any) -> str:
        """None removes a parameter."""
        merged = {name: value for name, value in {**self.parameters, **changes}.items() if value not in (None, "")}
        return f"{self.path}?{urlencode(merged, safe=':')}" if merged else self.path


def time_parameter(time: float) -> str:
    return utc(time, "%Y-%m-%dT%H:%M:%S")


def span_address(path: str, start_time: float, end_time: float, **others: Any) -> str:
    return PageAddress(path, others).changed(start=time_parameter(start_time), end=time_parameter(end_time))


@dataclass(frozen=True)
class Timeframe:
    window: Window
    periods_s: Mapping[str, float]
    period: str
    """Empty where the span was chosen freely."""
    is_latest: bool
    """It follows the newest data."""
    address: PageAddress

    @classmethod
    def chosen(
        cls, asked: TimeQuery, address: PageAddress, periods_s: Mapping[str, float], default: str, recorded: Window
    ) -> "Timeframe":
        """From `start` to `end`, or else one period: from `start`, up to `end`, or up to the end of the record."""
        period = asked.period or default
        if period not in periods_s:
            raise HTTPException(400, f"period: should be one of {', '.join(periods_s)}")
        if any(time and time.year not in _YEARS for time in (asked.start, asked.end)):
            raise HTTPException(400, f"start and end: the year should be from {_YEARS[0]} to {_YEARS[-1]}")
        length_s = periods_s[period] if math.isfinite(periods_s[period]) else recorded.duration_s + _MIN_SPAN_S
        if asked.start and asked.end:
            if asked.end <= asked.start:
                raise HTTPException(400, "end: should be later than start")
            length_s = max((asked.end - asked.start).total_seconds(), _MIN_SPAN_S)
            period = next((name for name, each_s in periods_s.items() if each_s == length_s), "")
        end_time = asked.end.timestamp() if asked.end else math.ceil(recorded.end_time)
        start_time = asked.start.timestamp() if asked.start else end_time - length_s
        window = Window(math.floor(start_time), math.floor(start_time) + math.ceil(length_s))
        return cls(window, periods_s, period, not (asked.start or asked.end), address)

    def of_period(self, period: str) -> str:
        """The address that keeps the end."""
        end = None if self.is_latest or math.isinf(self.periods_s[period]) else time_parameter(self.window.end_time)
        return self.address.changed(period=period, start=None, end=end)

    def shifted(self, spans: float) -> str:
        start, end = (time_parameter(time + spans * self.window.duration_s) for time in self.window)
        return self.address.changed(start=start, end=end)

    @property
    def widened(self) -> str:
        """Three times as long, about the same middle."""
        start_time, end_time = self.window
        length_s = self.window.duration_s
        return self.address.changed(
            start=time_parameter(start_time - length_s), end=time_parameter(end_time + length_s)
        )

    @property
    def latest(self) -> str:
        return self.address.changed(start=None, end=None, period=self.period)

    @property
    def form_fields(self) -> dict[str, Any]:
        """What a form that sets the end must send as well."""
        kept = {name: value for name, value in self.address.parameters.items() if name not in ("start", "end")}
        return kept | ({"period": self.period} if self.period else {})
