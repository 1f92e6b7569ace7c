"""Seconds since 1970 UTC, written for people and files."""

import math
from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_datetime(time: float) -> datetime:
    return EPOCH + timedelta(seconds=time)


def iso_time(time: float) -> str:
    """ISO 8601 to the microsecond, as in `2022-02-01T02:03:00.276594Z`."""
    return to_datetime(time).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def time_id(time: float) -> str:
    """A name for what began at `time`, to a hundredth of a second, so that the same data give the same name."""
    return to_datetime(round(time, 2) + 0.001).strftime("%Y%m%dT%H%M%S.%f")[:-4]


def floor_time(time: float, step_s: float) -> float:
    """The start of the step of the clock that holds `time`. An infinite time stays as it is."""
    return float(time // step_s * step_s) if math.isfinite(time) else time
