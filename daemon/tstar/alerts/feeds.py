"""Dead links, and silent or lagging stations.

Silence is judged by when data arrive and lag against the other stations, so old data and a backlog raise nothing.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from statistics import median_high

from tstar.alerts.faults import Fault, Standing, spoken_duration
from tstar.records.alerts import Alert
from tstar.records.status import DaemonStatus, LinkStatus
from tstar.settings.alerts import AlertSettings

Expected = Mapping[str, Collection[str]]
"""The stations that should be sending, by the address of each server that they are asked of."""

_NAMES_SHOWN = 8
_NEWEST = "newest_sample_time_s"


@dataclass
class _Flow:
    """When something last brought data, by a steady clock."""

    heard_s: float
    """At first, when the watch on it began."""
    steady_since_s: float = math.inf
    newest_time: float | None = None

    def hear(self, now_s: float, longest_pause_s: float) -> None:
        if now_s - self.heard_s > longest_pause_s or self.steady_since_s == math.inf:
            self.steady_since_s = now_s
        self.heard_s = now_s


class FeedWatch:
    def __init__(self, settings: AlertSettings, min_stations: int) -> None:
        self._silent_s = settings.silent_after_s
        self._pause_s = settings.silent_after_s / 2
        self._max_lag_s = settings.max_lag_s
        self._min_stations = min_stations
        self._links: dict[str, _Flow] = {}
        self._stations: dict[str, _Flow] = {}
        self._lags: dict[str, tuple[float, float]] = {}
        self._has_been_live = False
        self._now_s = -math.inf

    def look(self, status: DaemonStatus, expected: Expected, standing: Standing, now_s: float) -> list[Fault | Alert]:
        """The present faults, and the standing alerts that are not known to be over."""
        self._now_s = now_s
        self._listen(status)
        servers: dict[str, list[_Flow]] = defaultdict(list)
        for address, station_ids in expected.items():
            for station_id in station_ids:
                if address in self._links and station_id in self._stations:
                    servers[station_id].append(self._links[address])
        return [
            *(each for link in status.links for each in self._dead_link(link, expected, standing)),
            *self._silent_stations(servers, standing),
            *self._lagging_stations(servers, standing),
            *self._lagging_network(status, standing),
        ]

    def _listen(self, status: DaemonStatus) -> None:
        for station in status.stations:
            flow = self._stations.setdefault(station.station_id, _Flow(self._now_s))
            if station.newest_sample_time != flow.newest_time:
                flow.hear(self._now_s, self._pause_s)
                flow.newest_time = station.newest_sample_time
        for link in status.links:
            flow = self._links.setdefault(link.address, _Flow(self._now_s))
            if link.seconds_since_record is not None:
                flow.hear(max(self._now_s - link.seconds_since_record, flow.heard_s), self._pause_s)

    def _dead_link(self, link: LinkStatus, expected: Expected, standing: Standing) -> Iterator[Fault | Alert]:
        flow = self._links[link.address]
        if alert := standing.get(f"link_down/{link.address}"):
            if not self._is_back(flow, alert, alert.details["stations"]):
                yield alert
        elif (quiet_s := self._now_s - flow.heard_s) > self._silent_s:
            cause = link.last_error or ("connected, but it sends nothing" if link.connected else "not connected")
            asked = sorted(self._stations.keys() & set(expected.get(link.address, ())))
            lost = [station_id for station_id in asked if not self._is_flowing(self._stations[station_id])]
            newest_time = max(self._newest_times(lost).values(), default=None)
            details = {"server": link.address, "stations": lost, _NEWEST: newest_time}
            summary = f"No data from the server {link.address} for {spoken_duration(quiet_s)}: {cause}"
            yield Fault("link_down", link.address, summary, "critical", details=details)

    def _silent_stations(self, servers: Mapping[str, list[_Flow]], standing: Standing) -> Iterator[Fault | Alert]:
        working = sum(self._is_flowing(self._stations[station_id]) for station_id in servers)
        blind = f"; {working} of the {self._min_stations} stations needed for detection are left"
        is_blind = working < self._min_stations
        never_heard = []
        for station_id, links in sorted(servers.items()):
            flow = self._stations[station_id]
            if alert := standing.get(f"station_silent/{station_id}"):
                if not self._is_back(flow, alert, [station_id]):
                    yield alert
            elif flow.newest_time is None:
                never_heard.append(station_id)
            elif self._is_silent_alone(flow, links):
                summary = f"No data from {station_id} for {spoken_duration(self._now_s - flow.heard_s)}"
                yield Fault(
                    "station_silent",
                    station_id,
                    summary + (blind if is_blind else ""),
                    "critical" if is_blind else "warning",
                    station_id,
                    {_NEWEST: flow.newest_time},
                )
        yield from self._never_heard(never_heard, servers, standing.get("station_silent/all"))

    def _never_heard(
        self, station_ids: list[str], servers: Mapping[str, list[_Flow]], alert: Alert | None
    ) -> Iterator[Fault | Alert]:
        """One alert for all: an inventory often describes more stations than the servers have."""
        known = alert.details["stations"] if alert else ()
        silent = [s for s in station_ids if s in known or self._is_silent_alone(self._stations[s], servers[s])]
        if silent:
            names = ", ".join(silent[:_NAMES_SHOWN]) + (", ..." if len(silent) > _NAMES_SHOWN else "")
            summary = f"No data since the daemon started from {len(silent)} of {len(servers)} stations: {names}"
            yield Fault("station_silent", "all", summary, details={"stations": silent})

    def _is_silent_alone(self, station: _Flow, links: list[_Flow]) -> bool:
        """A server has sent others' data all the while, and no server that has stopped can have taken it along."""
        if any(not self._is_flowing(link) and station.heard_s < link.heard_s + self._pause_s for link in links):
            return False
        since_s = max(station.heard_s, *(link.steady_since_s for link in links if self._is_flowing(link)), -math.inf)
        return any(self._is_flowing(link) and link.heard_s - since_s > self._silent_s for link in links)

    def _lagging_stations(self, station_ids: Collection[str], standing: Standing) -> Iterator[Fault | Alert]:
        times = self._newest_times([each for each in station_ids if self._is_flowing(self._stations[each])])
        network_time = median_high(times.values()) if times else math.nan
        for station_id in sorted(station_ids):
            subject = f"station_lagging/{station_id}"
            lag_s = network_time - times[station_id] if station_id in times and len(times) > 1 else None
            persists = self._persists(subject, lag_s)
            if alert := standing.get(subject):
                if lag_s is None or lag_s > self._max_lag_s / 2 or self._is_settling(station_id):
                    yield alert
            elif persists and lag_s is not None:
                summary = f"{station_id} lies {spoken_duration(lag_s)} behind the other stations, too late to be used"
                yield Fault("station_lagging", station_id, summary, "warning", station_id, {"lag_s": lag_s})

    def _lagging_network(self, status: DaemonStatus, standing: Standing) -> Iterator[Fault | Alert]:
        """Only data that were once up to date can fall behind: others are being played back."""
        subject, lag_s = "network_lagging/all", None
        if status.data_time is not None and any(map(self._is_flowing, self._links.values())):
            lag_s = status.reported_time - status.data_time
            self._has_been_live |= lag_s < self._max_lag_s
        persists = self._persists(subject, lag_s if self._has_been_live else None)
        if alert := standing.get(subject):
            if lag_s is None or lag_s > self._max_lag_s / 2:
                yield alert
        elif persists and lag_s is not None:
            summary = f"Results lie {spoken_duration(lag_s)} behind the clock and are not catching up"
            details = {"lag_s": lag_s, "queued_records": status.queued_records}
            yield Fault("network_lagging", "all", summary, details=details)

    def _persists(self, subject: str, lag_s: float | None) -> bool:
        """The lag has been too large for long enough, and is not being made up."""
        if lag_s is None or lag_s <= self._max_lag_s:
            self._lags.pop(subject, None)
            return False
        since_s, worst_s = self._lags.get(subject, (self._now_s, lag_s))
        if lag_s < worst_s - self._pause_s:
            since_s, worst_s = self._now_s, lag_s
        self._lags[subject] = since_s, max(worst_s, lag_s)
        return self._now_s - since_s > self._silent_s

    def _is_flowing(self, flow: _Flow) -> bool:
        return flow.steady_since_s < math.inf and self._now_s - flow.heard_s <= self._pause_s

    def _is_settling(self, station_id: str) -> bool:
        """After a restart all stations are read again from the same time, and none seems to lag."""
        return self._now_s - self._stations[station_id].steady_since_s < self._silent_s

    def _is_back(self, flow: _Flow, alert: Alert, station_ids: Collection[str]) -> bool:
        """What a restart reads again is no sign of life."""
        before = alert.details.get(_NEWEST)
        has_news = before is None or any(time > before + 1 for time in self._newest_times(station_ids).values())
        return self._is_flowing(flow) and (has_news or flow.heard_s - flow.steady_since_s > self._silent_s)

    def _newest_times(self, station_ids: Collection[str]) -> dict[str, float]:
        flows = {each: self._stations[each] for each in station_ids if each in self._stations}
        return {each: flow.newest_time for each, flow in flows.items() if flow.newest_time is not None}
