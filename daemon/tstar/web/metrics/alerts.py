"""Metrics of alerts and their delivery. They are read from the database, so they are right after a restart too."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tstar.settings.alerts import ALERT_KINDS
from tstar.store.alerts import active_alerts
from tstar.store.database import Database
from tstar.store.outbox import OutboxSummary, outbox_summaries
from tstar.store.silences import silences_at
from tstar.web.metrics.stored import DatabaseCollector


class AlertCollector(DatabaseCollector):
    def __init__(self, database: Path, receivers: Sequence[str], count_errors: Callable[[], int]) -> None:
        super().__init__(database)
        self._receivers = receivers
        self._count_errors = count_errors

    def collect(self) -> list[Metric]:
        errors = CounterMetricFamily("tstar_errors", "Errors logged since the start.", self._count_errors())
        return [errors, *super().collect()]

    def read(self, db: Database) -> list[Metric]:
        return [*_alert_metrics(db), *self._delivery_metrics(db)]

    def _delivery_metrics(self, db: Database) -> tuple[Metric, ...]:
        sent = CounterMetricFamily("tstar_notices_sent", "Messages that the receiver took.", labels=["receiver"])
        failed = CounterMetricFamily("tstar_delivery_failures", "Attempts that failed.", labels=["receiver"])
        waiting = GaugeMetricFamily(
            "tstar_outbox_notices", "Notices to be sent, or held by the rate limit.", labels=["receiver", "state"]
        )
        age = GaugeMetricFamily("tstar_outbox_age_seconds", "Of the oldest pending notice, or 0.", labels=["receiver"])
        known, now = outbox_summaries(db), time.time()
        for name in self._receivers:
            summary = known.get(name, OutboxSummary({}, 0, None, None))
            sent.add_metric([name], summary.counts.get("sent", 0))
            failed.add_metric([name], summary.failures)
            age.add_metric([name], now - (summary.oldest_pending_time or now))
            for state in ("pending", "held"):
                waiting.add_metric([name, state], summary.counts.get(state, 0))
        return sent, failed, waiting, age


def _alert_metrics(db: Database) -> Iterator[Metric]:
    active = GaugeMetricFamily("tstar_active_alerts", "Alerts that stand.", labels=["kind"])
    critical = GaugeMetricFamily("tstar_critical_alerts", "Those of them that are critical now.", labels=["kind"])
    alerts = active_alerts(db)
    counts = Counter(alert.kind for alert in alerts)
    for kind in ALERT_KINDS:
        active.add_metric([kind], counts[kind])
        critical.add_metric([kind], sum((alert.kind, alert.severity) == (kind, "critical") for alert in alerts))
    yield from (active, critical)
    yield GaugeMetricFamily("tstar_active_silences", "Silences in force.", len(silences_at(db, time.time())))
