"""Prometheus metrics of amplitudes, classes, swarms and tremor. Labels are stations, bands and fixed words."""

import math
from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily, Metric

from tstar.records.activity import AMPLITUDE_WINDOW_S, SSAM_EDGES_HZ, SignalClass
from tstar.store.activity import counts_by_class, last_alert, located_counts_by_class, recorded_span
from tstar.store.amplitudes import latest_amplitudes
from tstar.store.database import Database
from tstar.store.families import count_repeating_families
from tstar.web.metrics.stored import DatabaseCollector

_HOUR_S = 3600
_DAY_S = 86400


class ActivityCollector(DatabaseCollector):
    """Reads the database at each scrape, on a connection of its own. "Recent" is by the data's time."""

    def read(self, db: Database) -> Iterator[Metric]:
        yield from (*_amplitude_metrics(db), *_event_metrics(db))


def _amplitude_metrics(db: Database) -> Iterator[Metric]:
    rsam = GaugeMetricFamily("tstar_rsam_meters_per_second", "Rms ground velocity at 1-10 Hz.", labels=["station"])
    ssam = GaugeMetricFamily(
        "tstar_ssam_meters_per_second", "Rms ground velocity in half an octave.", labels=["station", "from_hz"]
    )
    dsar = GaugeMetricFamily("tstar_dsar_ratio", "Displacement at 4.5-8 Hz over that at 8-16 Hz.", labels=["station"])
    rsam_counts = GaugeMetricFamily("tstar_rsam_counts", "RSAM of a station without a response.", labels=["station"])
    ssam_counts = GaugeMetricFamily(
        "tstar_ssam_counts", "SSAM of a station without a response.", labels=["station", "from_hz"]
    )
    latest = latest_amplitudes(db)
    for each in latest:
        samples: list[tuple[GaugeMetricFamily, list[str], float]] = [(rsam, [], each.rsam_m_s), (dsar, [], each.dsar)]
        samples += [(rsam_counts, [], each.rsam_counts)]
        for family, values in ((ssam, each.ssam_m_s), (ssam_counts, each.ssam_counts)):
            samples += [(family, [f"{hz:.2g}"], value) for hz, value in zip(SSAM_EDGES_HZ, values, strict=False)]
        for family, labels, value in samples:
            if not math.isnan(value):
                family.add_metric([each.station_id, *labels], value)
    yield from (rsam, ssam, dsar, rsam_counts, ssam_counts)
    if latest:
        end_time = latest[0].time + AMPLITUDE_WINDOW_S
        yield GaugeMetricFamily("tstar_amplitudes_timestamp_seconds", "The end of the amplitudes' window.", end_time)


def _event_metrics(db: Database) -> Iterator[Metric]:
    recorded = recorded_span(db)
    time = recorded.end_time if recorded else 0.0
    for name, meaning, count in (
        ("tstar_detections_last_hour", "Local detections by class, located or not.", counts_by_class),
        ("tstar_local_events_last_hour", "Located local events by class.", located_counts_by_class),
    ):
        gauge, counts = GaugeMetricFamily(name, meaning, labels=["class"]), count(db, time - _HOUR_S, time)
        for label in (*(signal_class.value for signal_class in SignalClass), "unclassified"):
            gauge.add_metric([label], counts.get(label, 0))
        yield gauge
    families = count_repeating_families(db, time - _DAY_S)
    yield GaugeMetricFamily("tstar_active_families", "Repeating families with an event in the last day.", families)
    for kind in ("swarm", "tremor"):
        alert = last_alert(db, kind, math.inf)
        is_active = alert is not None and alert.state == "active"
        yield GaugeMetricFamily(f"tstar_{kind}_active", f"1 while a {kind} alert stands.", is_active)
