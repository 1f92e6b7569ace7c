"""Naming the stations whose clock is off, from the residuals of local events."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import median

from tstar.measure.arrivals import arrivals_at
from tstar.network.velocity import VelocityModel
from tstar.records.alerts import Alert, AlertChange
from tstar.records.times import iso_time
from tstar.screen.clocks import EVENTS, clock_error_s, rock_limit_s, shared_residual_s
from tstar.service.pipeline.alerts import record_alerts
from tstar.service.pipeline.jobs import Job
from tstar.store.alerts import load_alert
from tstar.store.database import Database
from tstar.store.state import read_state, write_state

Residuals = Mapping[str, tuple[float, float]]
"""By station: how late P and S came, against the network's median, and how much of that rock could explain."""

_KIND = "station_timing"
_STATE = "clocks"
_MIN_STATIONS = 4  # among fewer, the location takes up a clock's error
_WELL_FITTED_S = 0.2  # a P pick this close to its predicted time needs no search


def timing_residuals(job: Job, model: VelocityModel) -> Residuals:
    event, found = job.event, {}
    picked = {pick.station_id: pick.time for pick in event.picks if pick.phase == "P"}
    predicted = arrivals_at(replace(event, picks=()), [recording.sensor for recording in job.recordings], model)
    for recording, at in zip(job.recordings, predicted, strict=True):
        station_id = recording.sensor.station_id
        if station_id in found or not recording.segments:
            continue
        late_s = picked[station_id] - at.p_time if station_id in picked else None
        if late_s is None or abs(late_s) > _WELL_FITTED_S:
            late_s = shared_residual_s(recording, at.p_time, at.s_time)
        if late_s is not None:
            found[station_id] = late_s, rock_limit_s(at.p_time - at.origin_time)
    if len(found) < _MIN_STATIONS:
        return {}
    usual_s = median(late_s for late_s, _ in found.values())
    return {station_id: (late_s - usual_s, limit_s) for station_id, (late_s, limit_s) in found.items()}


def review_clocks(db: Database, time: float, residuals: Residuals) -> tuple[AlertChange, ...]:
    """Events count in time order, so one that is stored again, or late, changes nothing."""
    state = read_state(db, _STATE, {"time": None, "residuals": {}, "keys": {}})
    if not residuals or (state["time"] is not None and time <= state["time"]):
        return ()
    changes = []
    for station_id, residual in residuals.items():
        latest = state["residuals"][station_id] = [*state["residuals"].get(station_id, ()), residual][-EVENTS:]
        error_s, key = clock_error_s(latest), state["keys"].get(station_id)
        if error_s and key is None:
            alert = _alert(station_id, time, error_s)
            state["keys"][station_id] = alert.key
            changes.append(AlertChange("raised", alert, time))
        elif error_s == 0 and key and (raised := load_alert(db, state["keys"].pop(station_id))):
            summary = f"Arrivals at {station_id} are on time again."
            changes.append(AlertChange("cleared", replace(raised, state="cleared", summary=summary), time))
    write_state(db, _STATE, state | {"time": time})
    return record_alerts(db, changes)


def _alert(station_id: str, time: float, error_s: float) -> Alert:
    summary = (
        f"P and S both reach {station_id} {abs(error_s):.1f} s {'late' if error_s > 0 else 'early'}, event after "
        f"event. Its clock is probably that far {'ahead' if error_s > 0 else 'behind'}."
    )
    key = f"{_KIND}/{station_id}/{iso_time(time)[:19]}Z"
    return Alert(key, _KIND, time, summary, station_id, details={"residual_s": round(error_s, 2)})
