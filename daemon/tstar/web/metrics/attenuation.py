"""The attenuation monitor's metrics. They are read from the database, so they are right after a restart too."""

from collections.abc import Callable, Iterator

from prometheus_client.core import GaugeMetricFamily, Metric

from tstar.records.attenuation import BaselineStatus
from tstar.store.attenuation import baseline_statuses
from tstar.store.database import Database
from tstar.web.metrics.stored import DatabaseCollector

_GAUGES: dict[str, tuple[str, Callable[[BaselineStatus], float | None]]] = {
    "change_seconds": ("The change in t* from the baseline.", lambda status: status.change_s),
    "score": ("The change detector's score; 1 raises an alert.", lambda status: status.score),
    "armed": ("1 once the baseline is long enough for alerts.", lambda status: status.armed),
    "alert": ("1 while an alert is active.", lambda status: status.alert_key is not None),
    "instrument_alert": (
        "1 while an alert on the instrument, or on a site resonance, is active.",
        lambda status: status.instrument_alert_key is not None,
    ),
    "smallest_step_seconds": (
        "The smallest step in t* that would be caught within 10 events.",
        lambda status: status.smallest_step_s,
    ),
    "baseline_events": ("Events in the baseline.", lambda status: status.baseline_events),
    "last_event_timestamp_seconds": ("Origin time of the last event used.", lambda status: status.last_time),
}


class AttenuationCollector(DatabaseCollector):
    """The label `station` is `network` for the change that all stations share."""

    def read(self, db: Database) -> Iterator[Metric]:
        statuses = baseline_statuses(db)
        # An alert outlasts a change of instrument, and its epoch then speaks for the station.
        ranked = sorted(statuses, key=lambda status: (status.alert_key is not None, status.is_current))
        by_station = {status.station_id: status for status in ranked}
        for name, (text, read) in _GAUGES.items():
            family = GaugeMetricFamily(f"tstar_attenuation_{name}", text, labels=["station"])
            for station_id, status in sorted(by_station.items()):
                if (value := read(status)) is not None:
                    family.add_metric([station_id], float(value))
            yield family
