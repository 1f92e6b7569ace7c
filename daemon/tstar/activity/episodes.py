"""What the alerts on the volcano share: one alert follows one episode, and only some of its changes are news."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from tstar.errors import first_few
from tstar.records.alerts import Alert, AlertChange
from tstar.records.times import iso_time

# These three are judgements. A doubling stands clear of the scatter of a steady episode from hour to hour.
_GROWTH_TOLD = 2.0
_MIN_GROWTH = 2.0
_PAUSES_AWAITED = 2.0


class Revision(NamedTuple):
    alert: Alert
    """As it is to be stored."""
    change: AlertChange | None
    """None if nobody needs to be told."""


def revise(old: Alert | None, new: Alert, time: float, size: float, is_news: bool = False) -> Revision:
    """Weigh an alert's new state against its last.

    People are told when it begins, ends, comes back or changes severity, when its `size` is twice what they were last
    told, and when another station falls silent. An alert that ends takes the highest severity that it had.
    """
    before = old.details if old else {}
    told_size = before.get("told_size", size)
    known_silent = set(before.get("fell_silent", ()))
    newly_silent = set(new.details.get("silent_stations", ())) - known_silent
    critical_time = before.get("critical_time") or (iso_time(time) if new.severity == "critical" else None)
    is_worse = old is not None and (
        (old.state, new.state) == ("cleared", "active") or (old.severity, new.severity) == ("warning", "critical")
    )
    is_news = is_news or is_worse or bool(newly_silent) or size >= _GROWTH_TOLD * told_size
    is_news = is_news or old is None or (old.state, old.severity) != (new.state, new.severity)
    details = {**new.details, "told_size": max(size, told_size) if is_news else told_size}
    details["critical_time"] = critical_time
    if known_silent or newly_silent:
        details["fell_silent"] = sorted(known_silent | newly_silent)
    severity = "critical" if new.state == "cleared" and critical_time else new.severity
    alert = replace(new, severity=severity, details=details)
    if not is_news:
        return Revision(alert, None)
    if alert.state == "cleared":
        return Revision(alert, AlertChange("cleared", alert, time))
    return Revision(alert, AlertChange("updated" if old else "raised", alert, time, is_worse))


def keeps_growing(sizes: Sequence[float]) -> bool:
    """Whether the sizes of successive periods rise from each to the next, and at least double in all."""
    return all(earlier < later for earlier, later in pairwise(sizes)) and sizes[-1] >= _MIN_GROWTH * sizes[0]


def awaited_s(longest_pause_s: float, episode_gap_s: float) -> float:
    """How long an episode that has paused before stays open for its next return."""
    return min(_PAUSES_AWAITED * longest_pause_s, episode_gap_s)


def silence_words(silent_stations: Mapping[str, str]) -> str:
    """The end of a summary, from the time of each silent station's last data."""
    named = [f"{name} at {time[11:16]}Z" for name, time in silent_stations.items()]
    return f". Fell silent during it: {first_few(named)}" if named else ""
