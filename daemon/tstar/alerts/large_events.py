"""The alert on large local earthquakes. One alert follows a whole sequence, and describes its largest event."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tstar.activity.episodes import Revision, revise
from tstar.activity.places import place_of, place_words
from tstar.network.geometry import distance_azimuth
from tstar.records.alerts import Alert, AlertChange
from tstar.records.estimates import Estimate, Standing
from tstar.records.events import Hypocentre
from tstar.records.measurements import MeasuredEvent
from tstar.records.times import iso_time
from tstar.settings.volcano import VolcanoSettings

LARGE_EVENT = "large_event"
SEQUENCE_GAP_S = 6 * 3600
"""A sequence ends after this long without a large event. It is a judgement: about half of a duty shift."""
MAGNITUDE_MARGIN = 0.3
"""An event that a revision puts this little below the threshold keeps its alert: magnitudes are no surer."""

_MAGNITUDE_TOLD = 0.5  # clear of that margin, and three times the amplitude
_MOVE_TOLD_KM = 10.0  # a judgement: about the difference between a volcano and its surroundings


class LargeEvents(NamedTuple):
    """The events of one sequence."""

    ids: Sequence[str]
    """In time order."""
    first_time: float
    last_time: float
    largest: MeasuredEvent
    is_provisional: bool
    """Of the largest."""


def largest_magnitude(measured: MeasuredEvent) -> float:
    """Of Mw and ML. A lower bound counts, since the largest events are the ones that clip."""
    return max((each.value for each in _magnitudes(measured).values() if each.value is not None), default=-float("inf"))


def event_ids(alert: Alert) -> list[str]:
    """An alert of the first release has a single event."""
    return list(alert.details.get("event_ids") or filter(None, [alert.details.get("event_id")]))


def last_event_time(alert: Alert) -> float:
    return alert.details.get("last_event_time_s", alert.time)


def sequence_alert(old: Alert | None, events: LargeEvents, volcano: VolcanoSettings) -> Revision:
    """People are told when the number of events doubles, and when the largest has another size or place."""
    event, magnitudes, size = events.largest.event, _magnitudes(events.largest), largest_magnitude(events.largest)
    origin = event.origin
    depth_km = None if origin.errors and origin.errors.depth_note else origin.depth_km
    place = place_of([Hypocentre(origin.latitude, origin.longitude, depth_km)], volcano)
    now = {"magnitude": size, "latitude": origin.latitude, "longitude": origin.longitude}
    told = old.details.get("told", now) if old else now
    moved_km, _ = distance_azimuth(told["latitude"], told["longitude"], origin.latitude, origin.longitude)
    is_news = abs(size - told["magnitude"]) >= _MAGNITUDE_TOLD or bool(moved_km >= _MOVE_TOLD_KM)
    sizes = ", ".join(
        f"{name} {'at least ' if each.measured is None else ''}{each.value:.1f}" for name, each in magnitudes.items()
    )
    subject = "Earthquake"
    if len(events.ids) > 1:
        subject = f"{len(events.ids)} large earthquakes since {iso_time(events.first_time)[:16]}Z. The largest is"
    elif is_news:
        subject = "Revised: earthquake"
    summary = (
        f"{subject} of {sizes} at {iso_time(origin.time)[:19]}Z, {place_words(place, volcano)}, recorded at "
        f"{len(events.largest.stations)} stations"
        + ("; provisional, and to be revised" if events.is_provisional else "")
    )
    details = {
        "event_id": event.id,
        "provisional": events.is_provisional,
        **place,
        "depth_km": origin.depth_km,
        **{name.lower() + ("_bound" if each.measured is None else ""): each.value for name, each in magnitudes.items()},
        "event_ids": list(events.ids),
        "last_event_time_s": events.last_time,
        "told": now if is_news else told,
    }
    alert = old or Alert(f"{LARGE_EVENT}/{iso_time(origin.time)}", LARGE_EVENT, origin.time, "", severity="critical")
    # An alert that has lapsed takes corrections without opening again.
    is_active = is_news or old is None or old.state == "active" or len(events.ids) > len(event_ids(old))
    new = replace(alert, summary=summary, details=details, state="active" if is_active else "cleared")
    alert, change = revise(old, new, events.last_time, len(events.ids), is_news)
    if change and size >= told["magnitude"] + _MAGNITUDE_TOLD:
        change = replace(change, escalates=True)
    return Revision(alert, change)


def withdrawal(alert: Alert, magnitude: float, time: float) -> AlertChange:
    """The end of an alert whose events have all been deleted, or have turned out to be small or not local."""
    summary = (
        f"Withdrawn: the event of {iso_time(alert.time)[:19]}Z is no longer taken for a local earthquake of "
        f"magnitude {magnitude:g} or more"
    )
    details: dict[str, object] = {"event_id": None, "event_ids": [], "withdrawn": alert.summary}
    return AlertChange("cleared", replace(alert, state="cleared", summary=summary, details=details), time)


def _magnitudes(measured: MeasuredEvent) -> dict[str, Estimate]:
    both = {"Mw": measured.source.mw, "ML": measured.source.ml}
    return {name: each for name, each in both.items() if each.standing in (Standing.MEASURED, Standing.LOWER_BOUND)}
