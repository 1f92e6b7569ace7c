"""How old and how complete the data are, for the network and for each station."""

from dataclasses import dataclass
from typing import NamedTuple

from tstar.records.activity import AMPLITUDE_WINDOW_S
from tstar.records.attenuation import NETWORK
from tstar.records.status import StationStatus
from tstar.records.waveforms import Window
from tstar.store import timeline
from tstar.store.database import Database
from tstar.web.health import health_report
from tstar.web.site import WebSite

_COVERAGE_S = 86400


class Heartbeat(NamedTuple):
    """What every page says of the daemon."""

    word: str
    tone: str
    age_s: float | None = None
    """Of the newest data that have been searched, by the computer's clock."""


@dataclass(frozen=True)
class StationData:
    """The defaults are for a station of which nothing is known."""

    latency_s: float | None = None
    """The age of its newest sample."""
    trouble: str | None = None
    """Why the daemon cannot watch it now."""
    availability: float | None = None
    gaps: int | None = None
    """These two are of the last day that was searched."""


def pulse(site: WebSite) -> Heartbeat:
    """Only fresh data make a daemon live: a connection that delivers old data does not, nor do too few stations."""
    if site.status is None:
        return Heartbeat("archive", "")
    status = site.status()
    age_s = None if status.data_time is None else status.reported_time + status.age_s - status.data_time
    if (state := health_report(status)["status"]) != "ok":
        return Heartbeat(state, "critical", age_s)
    if age_s is None:
        return Heartbeat("no data", "critical")
    if age_s > site.settings.alerts.silent_after_s:
        return Heartbeat("delayed", "warning", age_s)
    in_use = sum(station.is_in_use(status.data_time) for station in status.stations)
    if in_use < min(site.settings.detection.min_stations, len(status.stations)):
        return Heartbeat(f"{in_use} of {len(status.stations)} stations", "critical", age_s)
    return Heartbeat("live", "good", age_s)


def station_data(site: WebSite, db: Database) -> dict[str, StationData]:
    """Of the stations that the daemon listens for, or that had data in the last day."""
    coverage = {}
    # The first and the last five minutes of a record are seldom whole, through no station's fault.
    if (span := timeline.amplitude_span(db)) and span.duration_s > AMPLITUDE_WINDOW_S:
        start_time = max(span.start_time + AMPLITUDE_WINDOW_S, span.end_time - _COVERAGE_S)
        coverage = timeline.station_coverage(db, Window(start_time, span.end_time))
    found = {name: StationData(None, None, *each) for name, each in coverage.items()}
    if site.status is None:
        return found
    status = site.status()
    now = status.reported_time + status.age_s
    for each in status.stations:
        latency_s = None if each.newest_sample_time is None else now - each.newest_sample_time
        share, gaps = coverage.get(each.station_id, (0.0, None) if coverage else (None, None))
        trouble = _trouble(each, latency_s, site.settings.alerts.silent_after_s)
        found[each.station_id] = StationData(latency_s, trouble, share, gaps)
    if status.stations and all(found[each.station_id].trouble for each in status.stations):
        found[NETWORK] = StationData(trouble="no fresh data")
    return found


def _trouble(station: StationStatus, latency_s: float | None, patience_s: float) -> str | None:
    if latency_s is None:
        return "no data"
    if latency_s > patience_s:
        return "old data"
    return None if station.is_usable else "not in use"
