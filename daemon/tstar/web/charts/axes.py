"""Ranges and their ticks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import ArrayLike

from tstar.records.arrays import Floats
from tstar.records.times import to_datetime
from tstar.web.formats import number, power_of_ten, utc

_DAY_S = 86400
_TIME_STEPS_S = (
    1,
    2,
    5,
    10,
    20,
    30,
    60,
    120,
    300,
    600,
    1800,
    3600,
    7200,
    10800,
    21600,
    43200,
    *(_DAY_S * n for n in (1, 2, 4, 7, 14)),
)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 600)
_MAX_TICKS = 5  # what fits on a phone


@dataclass(frozen=True)
class Axis:
    start: float
    end: float
    ticks: Sequence[tuple[float, str]] = ()
    is_log: bool = False

    def share(self, values: ArrayLike) -> Floats:
        """0 at the start and 1 at the end."""
        placed, ends = np.asarray(values, float), np.array([self.start, self.end])
        if self.is_log:
            placed, ends = np.log(np.maximum(placed, 1e-300)), np.log(ends)
        return (placed - ends[0]) / (ends[1] - ends[0])

    def reversed(self) -> "Axis":
        return Axis(self.end, self.start, self.ticks, self.is_log)


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10 and so on that is at least this."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= least)


def linear_axis(start: float, end: float, most_ticks: int = _MAX_TICKS + 1, least_step: float = 0) -> Axis:
    step = round_step(max((end - start) / most_ticks, least_step))
    values = [index * step for index in range(math.ceil(start / step), math.floor(end / step) + 1)]
    return Axis(start, end, [(value, number(value, ".6g")) for value in values])


def axis_around(values: Iterable[float], least_span: float) -> Axis:
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    middle, reach = (max(finite) + min(finite)) / 2, 0.6 * max(max(finite) - min(finite), least_span)
    return linear_axis(middle - reach, middle + reach)


def log_axis(values: ArrayLike, margin: float = 1.0, most_decades: float = 9) -> Axis:
    flat = np.ravel(values)
    positive = flat[np.isfinite(flat) & (flat > 0)]
    low, high = (float(positive.min()), float(positive.max())) if positive.size else (1.0, 1.0)
    widening = margin * math.sqrt(max(3 * low / high, 1))
    start, end = max(low / widening, high / 10**most_decades), high * widening
    decades = math.log10(end / start)
    exponents = range(math.floor(math.log10(start)), math.ceil(math.log10(end)) + 1, math.ceil(decades / 6))
    pairs = [(factor, exponent) for exponent in exponents for factor in ((1, 2, 5) if decades < 2.1 else (1,))]
    ticks = [(factor * 10.0**exponent, _log_label(factor, exponent)) for factor, exponent in pairs]
    return Axis(start, end, [tick for tick in ticks if start <= tick[0] <= end], is_log=True)


def _log_label(factor: int, exponent: int) -> str:
    if -3 < exponent < 4:
        return f"{factor * 10.0**exponent:g}"
    return ("" if factor == 1 else f"{factor}·") + power_of_ten(exponent)


def time_axis(start_time: float, end_time: float) -> Axis:
    margin_s = max(0.02 * (end_time - start_time), (120 - (end_time - start_time)) / 2)
    return exact_time_axis(start_time - margin_s, end_time + margin_s)


def exact_time_axis(start: float, end: float) -> Axis:
    step_s = next((step for step in _TIME_STEPS_S if (end - start) / step <= _MAX_TICKS), None)
    if step_s is None:
        return Axis(start, end, _month_ticks(start, end))
    times = [index * step_s for index in range(math.ceil(start / step_s), math.floor(end / step_s) + 1)]
    pattern = "%H:%M:%S" if step_s < 60 else "%H:%M"
    return Axis(start, end, [(time, utc(time, pattern if time % _DAY_S else "%d %b")) for time in times])


def _month_ticks(start_time: float, end_time: float) -> list[tuple[float, str]]:
    first, last = (12 * day.year + day.month - 1 for day in map(to_datetime, (start_time, end_time)))
    step = next((step for step in _MONTH_STEPS if (last - first) / step <= _MAX_TICKS + 1), 12_000)
    days = [
        datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in range(first + 1, last + 1) if not month % step
    ]
    return [(day.timestamp(), day.strftime("%b" if day.month > 1 else "%Y")) for day in days]
