"""Dead links, silent or late stations, wrong clocks, and too few stations left to detect with.

Silence is judged by when data arrive and lag against the search, so old data and a catch-up raise nothing.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from tstar.alerts.faults import Fault, Standing, spoken_duration
from tstar.records.alerts import Alert
from tstar.records.status import DaemonStatus, LinkStatus
from tstar.settings.alerts import AlertSettings

Expected = Mapping[str, Collection[str]]
"""The stations that should be sending, by the address of each server that they are asked of."""

_NAMES_SHOWN = 8
_MAX_CLOCK_LEAD_S = 10.0  # telemetry can only delay; this allows for a computer whose clock drifts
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
        self._durations_s: dict[str, float] = {}
        self._has_been_live = False
        self._now_s, self._step_s = math.inf, 0.0

    def look(self, status: DaemonStatus, expected: Expected, standing: Standing, now_s: float) -> list[Fault | Alert]:
        """The present faults, and the standing alerts that are not known to be over."""
        self._now_s, self._step_s = now_s, max(now_s - self._now_s, 0.0)
        self._listen(status)
        servers: dict[str, list[_Flow]] = defaultdict(list)
        for address, station_ids in expected.items():
            for station_id in station_ids:
                if address in self._links and station_id in self._stations:
                    servers[station_id].append(self._links[address])
        return [
            *(each for link in status.links for each in self._dead_link(link, expected, standing)),
            *self._silent_stations(servers, standing),
            *self._lagging_stations(status, servers, standing),
            *self._too_few_stations(status, servers, standing),
            *self._clocks_ahead(status, standing),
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
                yield Fault("station_silent", station_id, summary, "warning", station_id, {_NEWEST: flow.newest_time})
        yield from self._never_heard(never_heard, servers, standing.get("station_silent/all"))

    def _never_heard(
        self, station_ids: list[str], servers: Mapping[str, list[_Flow]], alert: Alert | None
    ) -> Iterator[Fault | Alert]:
        """One alert for all: an inventory often describes more stations than the servers have."""
        known = alert.details["stations"] if alert else ()
        silent = [s for s in station_ids if s in known or self._is_silent_alone(self._stations[s], servers[s])]
        if silent:
            summary = (
                f"No data since the daemon started from {len(silent)} of {len(servers)} stations: {_names(silent)}"
            )
            yield Fault("station_silent", "all", summary, details={"stations": silent})

    def _is_silent_alone(self, station: _Flow, links: list[_Flow]) -> bool:
        """A server has sent others' data all the while, and no server that has stopped can have taken it along."""
        if any(not self._is_flowing(link) and station.heard_s < link.heard_s + self._pause_s for link in links):
            return False
        since_s = max(station.heard_s, *(link.steady_since_s for link in links if self._is_flowing(link)), -math.inf)
        return any(self._is_flowing(link) and link.heard_s - since_s > self._silent_s for link in links)

    def _lagging_stations(
        self, status: DaemonStatus, station_ids: Collection[str], standing: Standing
    ) -> Iterator[Fault | Alert]:
        times = self._newest_times([each for each in station_ids if self._is_flowing(self._stations[each])])
        for station_id in sorted(station_ids):
            subject = f"station_lagging/{station_id}"
            lag_s = status.data_time - times[station_id] if station_id in times and status.data_time else None
            persists = self._persists(subject, lag_s)
            if alert := standing.get(subject):
                if lag_s is None or lag_s > self._max_lag_s / 2 or self._is_settling(station_id):
                    yield alert
            elif persists and lag_s is not None:
                summary = f"{station_id} lies {spoken_duration(lag_s)} behind the search, which goes on without it"
                yield Fault("station_lagging", station_id, summary, "warning", station_id, {"lag_s": lag_s})

    def _too_few_stations(
        self, status: DaemonStatus, station_ids: Collection[str], standing: Standing
    ) -> Iterator[Fault | Alert]:
        """Whatever the cause, except that no server sends: each then has its own critical alert."""
        subject, unused = "network_blind/all", defaultdict(list)
        ahead = self._leads_s(status)
        is_computer_slow = len(ahead) == len(self._flowing())
        for station in (each for each in status.stations if each.station_id in station_ids):
            if not self._is_flowing(self._stations[station.station_id]):
                unused["silent"].append(station.station_id)
            elif station.station_id in ahead and not is_computer_slow:
                unused["clock ahead"].append(station.station_id)
            elif not station.is_in_use(status.data_time):
                is_late = (station.newest_sample_time or 0.0) < (status.data_time or 0.0)
                unused["late" if is_late else "without usable samples"].append(station.station_id)
        in_use = len(station_ids) - sum(map(len, unused.values()))
        # A network that is smaller than a location needs is blind only when it loses a station.
        needed = min(self._min_stations, len(station_ids)) or self._min_stations
        has_link = any(map(self._is_flowing, self._links.values()))
        if self._lasts(subject, in_use < needed if has_link else None, standing):
            causes = "".join(f"; {cause}: {_names(names)}" for cause, names in sorted(unused.items()))
            causes = causes or "; no station has metadata for the time of the data"
            summary = f"Earthquakes are being missed: {in_use} of the {needed} stations needed are in use{causes}"
            details = {"in_use": in_use, "needed": needed, "unused": dict(unused)}
            yield standing.get(subject) or Fault("network_blind", "all", summary, "critical", details=details)

    def _clocks_ahead(self, status: DaemonStatus, standing: Standing) -> Iterator[Fault | Alert]:
        subject, leads_s = "station_clock/all", self._leads_s(status)
        if not self._lasts(subject, bool(leads_s) if self._flowing() else None, standing):
            return
        if leads_s:
            lead = spoken_duration(max(leads_s.values()))
            summary = f"The samples of {_names(list(leads_s))} are dated up to {lead} ahead of the computer's clock"
            yield Fault("station_clock", "all", summary, details={"stations": list(leads_s)})
        elif subject in standing:
            yield standing[subject]

    def _leads_s(self, status: DaemonStatus) -> dict[str, float]:
        """Of the stations that send samples from the future. A slow clock cannot be told from slow telemetry."""
        leads_s = {each: time - status.reported_time for each, time in self._newest_times(self._flowing()).items()}
        return {each: lead_s for each, lead_s in sorted(leads_s.items()) if lead_s > _MAX_CLOCK_LEAD_S}

    def _flowing(self) -> list[str]:
        return [station_id for station_id, flow in self._stations.items() if self._is_flowing(flow)]

    def _lasts(self, subject: str, holds: bool | None, standing: Standing) -> bool:
        """Time with the condition counts up and time without it down, so one that comes and goes is told once.

        None says that it cannot be judged now.
        """
        duration_s = self._durations_s.get(subject, self._pause_s if subject in standing else 0.0)
        if holds is not None:
            duration_s += self._step_s if holds else -self._step_s
        self._durations_s[subject] = min(max(duration_s, 0.0), self._pause_s if subject in standing else math.inf)
        return duration_s > (0.0 if subject in standing else self._silent_s)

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


def _names(station_ids: Sequence[str]) -> str:
    return ", ".join(station_ids[:_NAMES_SHOWN]) + (", ..." if len(station_ids) > _NAMES_SHOWN else "")
