"""The state of the daemon and of each station, which several pages show."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from tstar.network.inventory import Inventory
from tstar.records.attenuation import NETWORK, BaselineStatus
from tstar.records.channels import Channel
from tstar.store import history
from tstar.store.attenuation import baseline_statuses
from tstar.store.database import Database
from tstar.web.charts.chart import Chart
from tstar.web.charts.series import ChartSeries, millisecond_axis, sparkline
from tstar.web.pages.freshness import StationData, station_data
from tstar.web.site import WebSite

_SPARK_EVENTS = 30


@dataclass(frozen=True)
class StationRow:
    id: str
    description: str
    baseline: BaselineStatus | None
    data: StationData
    spark: Chart | None


def station_places(inventory: Inventory, since_time: float = -math.inf) -> dict[str, Channel]:
    """Each station's last epoch, unless that had ended by `since_time`."""
    channels = sorted(
        (c for c in inventory.channels if c.end_time > since_time), key=lambda channel: channel.start_time
    )
    return dict(sorted({channel.id.station_id: channel for channel in channels}.items()))


def ruling_baselines(statuses: Iterable[BaselineStatus]) -> dict[str, BaselineStatus]:
    """An alert outlasts a change of instrument, and its epoch then speaks for the station."""
    ranked = sorted(statuses, key=lambda status: (status.alert_key is not None, status.is_current))
    return {status.station_id: status for status in ranked}


def station_rows(site: WebSite, db: Database) -> list[StationRow]:
    """The change common to all stations first, then those with an alert. The sparklines share one scale."""
    inventory, data, baselines = site.inventory(), station_data(site, db), ruling_baselines(baseline_statuses(db))
    span = history.data_span(db)
    listed = station_places(inventory, span.start_time if span else -math.inf)
    alerted = {name for name, status in baselines.items() if status.alert_key}
    names = sorted(
        {*listed, *history.measured_stations(db), *data, *baselines},
        key=lambda name: (name != NETWORK, name not in alerted, name),
    )
    points = {name: history.latest(db, name, "delta_t_star_s", math.inf, _SPARK_EVENTS) for name in names}
    y = millisecond_axis([ChartSeries("", "", each) for each in points.values()], with_intervals=False)
    return [
        StationRow(
            name,
            inventory.descriptions.get(name, ""),
            baselines.get(name),
            data.get(name, StationData()),
            sparkline(f"Change in t* at {name}", points[name], y) if points[name] else None,
        )
        for name in names
    ]
