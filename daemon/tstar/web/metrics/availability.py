"""How complete each station's data are. Data that come after later ones count as missing."""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tstar.records.channels import ChannelId
from tstar.records.status import DaemonStatus
from tstar.records.waveforms import Segment

_WINDOW_S = 3600.0


@dataclass
class _Coverage:
    runs: deque[list[float]] = field(default_factory=deque)
    """The start and end of each recent stretch without a gap."""
    gaps: int = 0
    missing_s: float = 0.0

    def add(self, record: Segment) -> None:
        gap_s = record.start_time - self.runs[-1][1] if self.runs else math.inf
        if gap_s <= 0.5 / record.sample_rate_hz:
            self.runs[-1][1] = max(self.runs[-1][1], record.end_time)
            return
        if self.runs:
            self.gaps += 1
            self.missing_s += gap_s
        self.runs.append([record.start_time, record.end_time])
        while self.runs[0][1] < record.start_time - 2 * _WINDOW_S:
            self.runs.popleft()

    def share(self, start_time: float, end_time: float) -> float:
        covered_s = sum(max(min(end, end_time) - max(start, start_time), 0) for start, end in self.runs)
        return covered_s / (end_time - start_time)


class AvailabilityCollector(Collector):
    def __init__(self, status: Callable[[], DaemonStatus]) -> None:
        self._status = status
        self._channels: dict[ChannelId, _Coverage] = defaultdict(_Coverage)
        self._first_time = math.inf
        self._lock = threading.Lock()

    def add(self, records: Sequence[Segment]) -> None:
        with self._lock:
            for record in records:
                self._channels[record.channel].add(record)
                self._first_time = min(self._first_time, record.start_time)

    def collect(self) -> list[Metric]:
        labels = ["station"]
        gaps = CounterMetricFamily("tstar_station_gaps", "Gaps, summed over the channels.", labels=labels)
        missing = CounterMetricFamily("tstar_station_gap_seconds", "Their summed length.", labels=labels)
        share = GaugeMetricFamily(
            "tstar_station_availability_ratio", "The share of the last hour searched that had data.", labels=labels
        )
        status, by_station = self._status(), defaultdict(list)
        with self._lock:
            for channel, coverage in self._channels.items():
                by_station[channel.station_id].append(coverage)
            for station in status.stations:
                channels = by_station[station.station_id]
                gaps.add_metric([station.station_id], sum(each.gaps for each in channels))
                missing.add_metric([station.station_id], sum(each.missing_s for each in channels))
                if status.data_time is not None and status.data_time > self._first_time:
                    start_time = max(status.data_time - _WINDOW_S, self._first_time)
                    shares = [each.share(start_time, status.data_time) for each in channels]
                    share.add_metric([station.station_id], fmean(shares or [0]))
        return [gaps, missing, share]
