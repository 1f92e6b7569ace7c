"""Swarm alerts. They follow from the stored events and the last alert alone, so a replaced event counts once."""

from dataclasses import replace

from tstar.activity.swarms import background_count, calm_count, swarm_count
from tstar.records.alerts import Alert, AlertChange
from tstar.records.times import iso_time
from tstar.service.pipeline.alerts import record_alerts
from tstar.settings.activity import ActivitySettings
from tstar.store.activity import counts_by_class, counts_by_window, event_times, largest_ml, last_alert, recorded_span
from tstar.store.database import Database

_HOUR_S = 3600
_HISTORY_S = 30 * 86400
_MIN_HISTORY_WINDOWS = 30
_NEW_NORMAL_S = 7 * 86400  # a swarm that lasts longer begins to count as background
_GROWTH_TOLD = 2
_JUST_BEFORE_S = 1e-3


def follow_swarm(db: Database, settings: ActivitySettings, time: float) -> tuple[AlertChange, ...]:
    """Take note of a stored event at `time`. Returns the alerts that it changed, saved."""
    ended = review_swarm(db, settings, time - _JUST_BEFORE_S)
    last = last_alert(db, "swarm", time + settings.swarm_window_s)
    if last is not None and last.state == "active":
        return _update(db, last, time)
    start_time = max(time - settings.swarm_window_s, last.details["end_time_s"] if last else -float("inf"))
    times = event_times(db, start_time, time)
    if len(times) < settings.swarm_min_events:
        return ended
    background = _background(db, settings, time - settings.swarm_window_s)
    if len(times) < swarm_count(background, settings):
        return ended
    details = {"start_time_s": times[0], "background_per_hour": background * _HOUR_S / settings.swarm_window_s}
    alert = _described(db, Alert(f"swarm/{iso_time(time)}", "swarm", time, "", details=details), time)
    return ended + record_alerts(db, [AlertChange("raised", alert, time)])


def review_swarm(db: Database, settings: ActivitySettings, time: float) -> tuple[AlertChange, ...]:
    """Clear the swarm if it has died down by `time`."""
    alert, window_s = last_alert(db, "swarm", time), settings.swarm_window_s
    if alert is None or alert.state != "active":
        return ()
    background = alert.details["background_per_hour"] * window_s / _HOUR_S
    if time - alert.time > _NEW_NORMAL_S:
        background = max(background, _background(db, settings, time - _NEW_NORMAL_S))
    calm = calm_count(background, settings)
    if len(event_times(db, time - window_s, time)) >= calm:
        return ()
    # The moment at which the count fell, whenever that is noticed.
    times = event_times(db, alert.details["start_time_s"] - _JUST_BEFORE_S, time)
    end_time = max(times[-calm] + window_s, alert.time) if len(times) >= calm else time
    alert = _described(db, replace(alert, state="cleared", details={**alert.details, "end_time_s": end_time}), end_time)
    return record_alerts(db, [AlertChange("cleared", alert, end_time)])


def _update(db: Database, alert: Alert, time: float) -> tuple[AlertChange, ...]:
    """Each time that the swarm has doubled."""
    counts = counts_by_window(db, alert.details["start_time_s"] - _JUST_BEFORE_S, time, float("inf"))
    if sum(counts) < _GROWTH_TOLD * alert.details["events"]:
        return ()
    return record_alerts(db, [AlertChange("updated", _described(db, alert, time), time)])


def _background(db: Database, settings: ActivitySettings, until_time: float) -> float:
    window_s, recorded = settings.swarm_window_s, recorded_span(db)
    history_s = max(_HISTORY_S, _MIN_HISTORY_WINDOWS * window_s)
    windows = int(min(until_time - recorded.start_time, history_s) // window_s) if recorded else 0
    return background_count(counts_by_window(db, until_time - windows * window_s, until_time, window_s), windows)


def _described(db: Database, alert: Alert, time: float) -> Alert:
    """With the evidence up to `time`."""
    after_time = alert.details["start_time_s"] - _JUST_BEFORE_S
    times = event_times(db, after_time, time) or [time]
    ml = largest_ml(db, after_time, time)
    details = {
        **alert.details,
        "events": len(times),
        "first_event_time": iso_time(times[0]),
        "last_event_time": iso_time(times[-1]),
        "classes": counts_by_class(db, after_time, time),
        "largest_ml": ml,
    }
    summary = (
        f"Swarm{' over' if alert.state == 'cleared' else ''}: {len(times)} events in "
        f"{(times[-1] - times[0]) / 60:.0f} min, against a usual {details['background_per_hour']:.2g} an hour"
    )
    return replace(alert, summary=summary + ("" if ml is None else f"; largest ML {ml:.1f}"), details=details)
