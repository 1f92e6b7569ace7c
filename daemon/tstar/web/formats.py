"""Numbers, times and addresses as the pages write them."""

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from markupsafe import Markup

from tstar.records.estimates import Estimate, Standing
from tstar.records.times import to_datetime

NOTHING = "\N{EN DASH}"
CLASS_LETTERS = {"volcano-tectonic": "VT", "hybrid": "HY", "long-period": "LP", "tremor": "TR", "glitch": "GL"}

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_BOUNDS = {Standing.LOWER_BOUND: "≥", Standing.UPPER_BOUND: "≤"}


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def number(value: float | None, spec: str = ".3g", scale: float = 1) -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    digits, _, exponent = format(value * scale, spec).partition("e")
    if exponent and 0 < int(exponent) < 5:
        digits = f"{float(f'{digits}e{exponent}'):.0f}"
    elif exponent:
        digits += f"\N{MULTIPLICATION SIGN}{power_of_ten(int(exponent))}"
    if not digits.strip("+-0."):
        digits = digits.lstrip("+-")
    return digits.replace("-", "\N{MINUS SIGN}")


def with_standing(estimate: Estimate, spec: str = ".3g", scale: float = 1) -> Markup:
    """The value, and in small print its 90% interval, or why it is only a bound or absent."""
    value, remark = number(estimate.value, spec, scale), estimate.reason or ""
    if estimate.standing in _BOUNDS:
        value = f"{_BOUNDS[estimate.standing]} {value}"
    elif estimate.low is not None:
        remark = f"{number(estimate.low, spec, scale)} to {number(estimate.high, spec, scale)}"
    template = Markup('<span class="estimate {}"><b>{}</b> <small>{}</small></span>')
    return template.format(estimate.standing.value, value, remark)


def utc(time: float | None, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    try:
        return NOTHING if time is None else to_datetime(time).strftime(pattern)
    except OverflowError:  # an open epoch
        return NOTHING


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    for unit_s, unit in ((365.25 * 86400, "years"), (86400, "days"), (3600, "h"), (60, "min")):
        if abs(seconds) >= 2 * unit_s:
            return f"{seconds / unit_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def link(section: str, name: str) -> str:
    """The page of an event, station or alert, whatever characters its name holds."""
    return f"/{section}/{quote(name, safe='')}"


def detection_link(time: float) -> str:
    """By its time, which outlasts a new replay."""
    return f"/detections/{utc(time, '%Y-%m-%dT%H:%M:%S.%f')[:-4]}"


def signal_link(detection: Mapping[str, Any]) -> str:
    """The page of a detection's event, or else its own."""
    event_id = detection["event_id"]
    return detection_link(detection["time_s"]) if event_id is None else link("events", event_id)
