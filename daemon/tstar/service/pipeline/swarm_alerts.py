"""Swarm alerts. They follow from the stored detections and the last alert alone, so a replaced event counts once."""

import math
from dataclasses import replace

from tstar.activity.episodes import keeps_growing, revise
from tstar.activity.places import located_place
from tstar.activity.swarms import background_count, calm_count, swarm_count, swarm_summary
from tstar.records.alerts import Alert, AlertChange
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.pipeline.alerts import record_alerts
from tstar.settings.root import Settings
from tstar.store.activity import last_alert
from tstar.store.database import Database
from tstar.store.swarms import VolcanoDetections, watched_steps

_HOUR_S = 3600
# The periods below are judgements.
_HISTORY_S = 30 * 86400  # long against a swarm, and short against a volcano's change of state
_MIN_HISTORY_WINDOWS = 30  # looked back on, however long a window is
_MIN_KNOWN_WINDOWS = 6  # with fewer, the hours before a swarm say nothing of what is usual
_NEW_NORMAL_S = 7 * 86400  # a swarm that lasts longer begins to count as background
_GROWTH_WINDOWS = (1, 3)  # growth is judged over three periods of each length, as for tremor
_MIN_GROWN_SHARE = 3  # of the count that makes a swarm; a doubling to less than this can be chance
_EASED_SHARE = 0.5  # the converse of the doubling that makes it critical
_JUST_BEFORE_S = 1e-3


def follow_swarm(db: Database, settings: Settings, time: float) -> tuple[AlertChange, ...]:
    """Take note of a stored detection at `time`. Returns the alerts that it changed, saved."""
    ended = review_swarm(db, settings, time - _JUST_BEFORE_S)
    old = last_alert(db, "swarm", time + settings.activity.swarm_window_s)
    if old is not None and old.state == "active":
        # A detection that comes late counts from the next one on.
        return _tell(db, settings, old, old, time) if time >= old.details.get("told_time_s", old.time) else ()
    if (alert := _begun(db, settings, old, time)) is None:
        return ended
    old = replace(old, details={**old.details, "told_size": 0}) if old and old.key == alert.key else None
    return ended + _tell(db, settings, old, alert, time)


def review_swarm(db: Database, settings: Settings, time: float) -> tuple[AlertChange, ...]:
    """Clear the swarm if it has died down by `time`."""
    alert, window_s = last_alert(db, "swarm", time), settings.activity.swarm_window_s
    if alert is None or alert.state != "active" or time < (told_time := alert.details.get("told_time_s", alert.time)):
        return ()
    detections, start_time = VolcanoDetections(db, settings.volcano), alert.details["start_time_s"]
    background = _background_of(alert, window_s)
    if time - start_time > _NEW_NORMAL_S:
        background = max(background, _background(detections, window_s, time - _NEW_NORMAL_S)[0])
    calm = calm_count(background, settings.activity)
    if detections.count(Window(time - window_s, time)) >= calm:
        return ()
    # The moment at which the count fell, whenever that is noticed.
    times = detections.times(Window(start_time - _JUST_BEFORE_S, time))
    end_time = max(times[-calm] + window_s, told_time) if len(times) >= calm else time
    ended = replace(alert, state="cleared", details={**alert.details, "end_time_s": end_time})
    return _tell(db, settings, alert, ended, end_time)


def _begun(db: Database, settings: Settings, last: Alert | None, time: float) -> Alert | None:
    """If the window up to `time` holds a swarm: the last alert if it ended a short while ago, or else a new one."""
    activity, detections = settings.activity, VolcanoDetections(db, settings.volcano)
    window_s, ended_time = activity.swarm_window_s, last.details["end_time_s"] if last else -math.inf
    times = detections.times(Window(max(time - window_s, ended_time), time))
    if len(times) < activity.swarm_min_events:
        return None
    background, windows = _background(detections, window_s, time - window_s)
    if len(times) < swarm_count(background, activity):
        return None
    usual_per_hour = background * _HOUR_S / window_s if windows >= _MIN_KNOWN_WINDOWS else None
    details = {"start_time_s": times[0], "background_count": background, "background_per_hour": usual_per_hour}
    if last is None or times[0] - ended_time > activity.episode_gap_s:
        return Alert(f"swarm/{iso_time(time)}", "swarm", time, "", details=details | {"swarms": 1})
    return replace(
        last, state="active", severity="warning", details=details | {"swarms": last.details.get("swarms", 1) + 1}
    )


def _tell(db: Database, settings: Settings, old: Alert | None, alert: Alert, time: float) -> tuple[AlertChange, ...]:
    """Save the alert with its evidence up to `time`, if it has news. The evidence costs more than the grade."""
    detections = VolcanoDetections(db, settings.volcano)
    span = Window(alert.details["start_time_s"] - _JUST_BEFORE_S, time)
    if old is not None and "told_size" not in old.details:  # as the first release stored it
        old = replace(old, details={**old.details, "told_size": old.details["events"]})
    alert = _graded(detections, settings, alert, time) if alert.state == "active" else alert
    _, change = revise(old, alert, time, detections.count(span))
    if change is None:
        return ()
    times, (ml, ml_bound, md) = detections.times(span) or [time], detections.largest_magnitudes(span)
    details = {
        **change.alert.details,
        "told_time_s": time,
        "events": len(times),
        "first_event_time": iso_time(times[0]),
        "last_event_time": iso_time(times[-1]),
        "duration_s": times[-1] - times[0],
        "classes": detections.classes(span),
        "largest_ml": ml,
        "largest_ml_bound": ml_bound if ml_bound is not None and (ml is None or ml_bound > ml) else None,
        "largest_md": md,
        "place": located_place(detections.hypocentres(span), settings.volcano),
    }
    alert = replace(change.alert, details=details)
    return record_alerts(db, [replace(change, alert=replace(alert, summary=swarm_summary(alert)))])


def _graded(detections: VolcanoDetections, settings: Settings, alert: Alert, time: float) -> Alert:
    """Critical for a very high rate, or one that keeps growing. Neither may rest on one station, or on templates."""
    activity, window_s = settings.activity, settings.activity.swarm_window_s

    def rate(windows: int, periods_ago: int = 0) -> float:
        end_time = time - periods_ago * windows * window_s
        return detections.count(Window(end_time - windows * window_s, end_time), confirmed=True) / windows

    count, least = rate(1), swarm_count(_background_of(alert, window_s), activity)
    limit, growth = activity.swarm_critical_ratio * least, None
    for windows in _GROWTH_WINDOWS if count >= _MIN_GROWN_SHARE * least else ():
        if time - 3 * windows * window_s >= alert.details["start_time_s"]:
            rates = [rate(windows, ago) for ago in (2, 1, 0)]
            if rates[0] and count >= rates[-1] and keeps_growing(rates):
                growth = {"factor": rates[-1] / rates[0], "hours": 3 * windows * window_s / _HOUR_S}
    per_hour = detections.count(Window(time - window_s, time)) * _HOUR_S / window_s
    details = {**alert.details, "events_per_hour": per_hour, "growth": growth, "eased": False}
    if count >= limit or growth:
        return replace(alert, severity="critical", details=details | {"critical_count": count})
    if alert.severity == "critical" and count < _EASED_SHARE * min(details["critical_count"], limit):
        return replace(alert, severity="warning", details=details | {"eased": True})
    return replace(alert, details=details)


def _background(detections: VolcanoDetections, window_s: float, until_time: float) -> tuple[float, int]:
    """The usual count in a window, and how many windows it rests on."""
    history = Window(until_time - max(_HISTORY_S // window_s, _MIN_HISTORY_WINDOWS) * window_s, until_time)
    windows = watched_steps(detections.db, history, window_s)
    return background_count(detections.counts_by_step(history, window_s), windows), windows


def _background_of(alert: Alert, window_s: float) -> float:
    """An alert of the first release has only the rate."""
    return alert.details.get("background_count", (alert.details["background_per_hour"] or 0) * window_s / _HOUR_S)
