"""Prometheus metrics. Labels are stations, servers and fixed words, so their number is bounded."""

import time
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tstar import __version__
from tstar.records.measurements import MeasuredEvent
from tstar.records.status import BackfillStatus, DaemonStatus
from tstar.store.backlog import summarise_backlog
from tstar.store.database import Database
from tstar.web.metrics.availability import AvailabilityCollector
from tstar.web.metrics.stored import DatabaseCollector

_MAGNITUDES = ("mw", "ml", "k_rautian")


class Metrics:
    def __init__(self, status: Callable[[], DaemonStatus]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_StatusCollector(status))
        self.availability = AvailabilityCollector(status)
        registry.register(self.availability)
        self.loop_busy = Counter("tstar_loop_busy_seconds", "Time that the loop spent working.", registry=registry)
        self._task_duration = Histogram(
            "tstar_task_duration_seconds",
            "The time to measure one event or one window.",
            ["stage"],
            buckets=(0.01, 0.03, 0.1, 0.3, 1, 3, 10),
            registry=registry,
        )
        Info("tstar_build", "The running version.", registry=registry).info({"version": __version__})
        self._events = Counter("tstar_events", "Events stored since the start.", ["kind"], registry=registry)
        for kind in ("local", "regional", "teleseismic"):
            self._events.labels(kind)
        self._delay = Histogram(
            "tstar_result_delay_seconds",
            "From an event's last needed sample to its commit.",
            buckets=(0.1, 0.25, 0.5, 1, 2, 5, 15, 60),
            registry=registry,
        )
        self._event_time = Gauge(
            "tstar_last_event_timestamp_seconds", "Origin time of the last event.", ["kind"], registry=registry
        )
        self._magnitude = Gauge(
            "tstar_last_event_magnitude", "Of the last local event; NaN if not measured.", ["scale"], registry=registry
        )
        self._t_star = Gauge(
            "tstar_station_t_star_seconds", "The last t* measured on direct S.", ["station"], registry=registry
        )

    def time_task(self, stage_name: str, duration_s: float) -> None:
        self._task_duration.labels(stage_name).observe(duration_s)

    def count_event(self, measured: MeasuredEvent, delay_s: float) -> None:
        self._events.labels(measured.event.kind).inc()
        self._delay.observe(delay_s)
        self._event_time.labels(measured.event.kind).set(measured.event.origin.time)
        for scale in _MAGNITUDES if measured.event.kind == "local" else ():
            value = getattr(measured.source, scale).measured
            self._magnitude.labels(scale).set(float("nan") if value is None else value)
        for station in measured.stations:
            if station.t_star_s.measured is not None:
                self._t_star.labels(station.station_id).set(station.t_star_s.measured)


class _StatusCollector(Collector):
    def __init__(self, status: Callable[[], DaemonStatus]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        yield GaugeMetricFamily("tstar_loop_age_seconds", "Since the processing loop last turned.", status.age_s)
        yield GaugeMetricFamily("tstar_queued_records", "Records received but not yet buffered.", status.queued_records)
        yield GaugeMetricFamily("tstar_pending_events", "Events located but not yet stored.", status.pending_events)
        if status.data_time is not None:
            yield GaugeMetricFamily("tstar_data_timestamp_seconds", "How far the data are searched.", status.data_time)
        yield from _link_metrics(status)
        yield from _station_metrics(status)
        yield from _backfill_metrics(status.backfill)


def _backfill_metrics(status: BackfillStatus) -> Iterator[Metric]:
    yield GaugeMetricFamily("tstar_backfill_remaining_seconds", "Data time still to be filled.", status.remaining_s)
    yield CounterMetricFamily("tstar_backfill_failures", "Backfills that were given up.", status.failures)
    gaps = CounterMetricFamily("tstar_backfill_gap_seconds", "Gaps asked of the archive.", labels=["outcome"])
    gaps.add_metric(["filled"], status.filled_s)
    gaps.add_metric(["unfilled"], status.unfilled_s)
    yield gaps


def _link_metrics(status: DaemonStatus) -> tuple[Metric, ...]:
    up = GaugeMetricFamily("tstar_link_up", "1 while connected to the SeedLink server.", labels=["server"])
    reconnects = CounterMetricFamily("tstar_link_reconnects", "Connections after the first.", labels=["server"])
    records = CounterMetricFamily("tstar_link_records", "Good records received.", labels=["server"])
    bad = CounterMetricFamily("tstar_link_bad_records", "Records that were dropped.", labels=["server", "reason"])
    for link in status.links:
        up.add_metric([link.address], link.connected)
        reconnects.add_metric([link.address], link.reconnects)
        records.add_metric([link.address], link.records)
        for reason, count in link.bad_records.items():
            bad.add_metric([link.address, reason], count)
    return up, reconnects, records, bad


def _station_metrics(status: DaemonStatus) -> tuple[Metric, ...]:
    latency = GaugeMetricFamily("tstar_station_latency_seconds", "The age of the newest sample.", labels=["station"])
    records = CounterMetricFamily(
        "tstar_station_records", "Records by how they fitted the ones before.", labels=["station", "fit"]
    )
    for station in status.stations:
        if station.newest_sample_time is not None:
            latency.add_metric([station.station_id], status.reported_time + status.age_s - station.newest_sample_time)
        for fit in ("next", "gap", "late", "repeated"):
            records.add_metric([station.station_id, fit], station.records.get(fit, 0))
    return latency, records


class BacklogCollector(DatabaseCollector):
    def read(self, db: Database) -> Iterator[Metric]:
        events, size_bytes, first_queued_time = summarise_backlog(db)
        age_s = 0.0 if first_queued_time is None else time.time() - first_queued_time
        yield GaugeMetricFamily("tstar_backlog_events", "Events that wait on disk for their final result.", events)
        yield GaugeMetricFamily("tstar_backlog_bytes", "The size of their samples.", size_bytes)
        yield GaugeMetricFamily("tstar_backlog_age_seconds", "How long the oldest has waited.", age_s)
