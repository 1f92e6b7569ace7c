"""The few kinds of query and panel that the dashboards are made of."""

from grafana_foundation_sdk.builders import common, dashboard, geomap, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.geomap import TooltipMode

PROMETHEUS = options.DataSourceRef("prometheus", "tstar-prometheus")
JSON_ROUTES = options.DataSourceRef("yesoreyeram-infinity-datasource", "tstar-json")

MAX_ROWS = 10_000
_TEXT_COLUMNS = {"id", "kind", "station", "severity", "state", "summary", "key"}
_ROW_LIMIT_NOTE = f"By the data's time. Only the first {MAX_ROWS:,} rows of the range are read."


class Rows:
    """A query of a JSON route through the Infinity data source, for which the SDK has no builder."""

    def __init__(self, route: str, by_station: bool = False, **titles: str) -> None:
        self._route, self._by_station, self._titles = route, by_station, titles

    def build(self) -> dict:
        parameters = {"start": "${__from:date:iso}", "end": "${__to:date:iso}", "limit": str(MAX_ROWS)}
        parameters |= {"station": "${station}"} if self._by_station else {}
        columns = [{"selector": "time", "text": "time", "type": "timestamp"}] + [
            {"selector": name, "text": title, "type": "string" if name in _TEXT_COLUMNS else "number"}
            for name, title in self._titles.items()
        ]
        return {
            "refId": "A",
            "datasource": JSON_ROUTES,
            "type": "json",
            "source": "url",
            "parser": "backend",
            "format": "table",
            "url": f"/api/{self._route}",
            "url_options": {"method": "GET", "params": [{"key": k, "value": v} for k, v in parameters.items()]},
            "root_selector": "items",
            "columns": columns,
        }


def board(title: str, uid: str, span: str, panels: list) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("tstar").type(model.DashboardLinkType.DASHBOARDS).tags(["tstar"]).keep_time(True)
    others.placement(None)  # in plain sight, not in a menu
    built = dashboard.Dashboard(title).uid(uid).tags(["tstar"]).timezone("utc").time(f"now-{span}", "now")
    built.refresh("1m").tooltip(model.DashboardCursorSync.CROSSHAIR).link(others)
    for number, panel in enumerate(panels, 1):
        built.with_panel(panel.id(number))
    return built


def station_choice() -> dashboard.QueryVariable:
    choice = dashboard.QueryVariable("station").label("Station").datasource(PROMETHEUS)
    choice.query("label_values(tstar_station_records_total, station)").sort(model.VariableSort.ALPHABETICAL_ASC)
    return choice.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)


def number(title: str, expression: str, unit: str = "none", red_from: float | None = None) -> stat.Panel:
    query = prometheus.Dataquery().expr(expression).instant().ref_id("A")
    panel = stat.Panel().title(title).datasource(PROMETHEUS).with_target(query).unit(unit).span(4).height(4)
    steps = [model.Threshold(None, "text")]
    if red_from is not None:
        steps = [model.Threshold(None, "green"), model.Threshold(red_from, "red")]
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"])).graph_mode(options.BigValueGraphMode.NONE)
    return panel.color_mode(options.BigValueColorMode.VALUE).thresholds(_thresholds(steps))


def graph(title: str, unit: str, expressions: dict[str, str], line_at: float | None = None) -> timeseries.Panel:
    """`expressions` are by legend."""
    panel = _timeseries(title, unit).datasource(PROMETHEUS)
    for ref_id, (legend, expression) in zip("ABCDEF", expressions.items(), strict=False):
        panel.with_target(prometheus.Dataquery().expr(expression).legend_format(legend).range().ref_id(ref_id))
    if line_at is not None:
        panel.thresholds(_thresholds([model.Threshold(None, "transparent"), model.Threshold(line_at, "red")]))
        panel.thresholds_style(common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED))
    return panel


def logarithmic(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.scale_distribution(common.ScaleDistributionConfig().type(options.ScaleDistribution.LOG).log(10))


def stacked(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.stacking(common.StackingConfig().mode(options.StackingMode.NORMAL)).fill_opacity(60)


def history(title: str, unit: str, rows: Rows) -> timeseries.Panel:
    panel = _from_rows(_timeseries(title, unit), rows)
    return panel.draw_style(options.GraphDrawStyle.POINTS).show_points(options.VisibilityMode.ALWAYS).point_size(5)


def listing(title: str, rows: Rows) -> table.Panel:
    newest_first = common.TableSortByFieldState().display_name("time").desc(True)
    return _from_rows(table.Panel().title(title).span(12).height(8), rows).sort_by([newest_first])


def epicentres(title: str, rows: Rows) -> geomap.Panel:
    style = {"size": {"field": "Mw", "fixed": 4, "min": 2, "max": 12}, "color": {"fixed": "orange"}, "opacity": 0.5}
    markers = common.MapLayerOptions().type("markers").name("Earthquakes").config({"style": style}).tooltip(True)
    view = geomap.MapViewConfig().id("fit").all_layers(True).zoom(13).padding(20)
    panel = geomap.Panel().title(title).span(12).height(8).layers([markers]).view(view)
    panel.basemap(common.MapLayerOptions().type("default").name("Map"))
    return _from_rows(panel.tooltip(geomap.TooltipOptions().mode(TooltipMode.DETAILS)), rows)


def where(panel, column: str, pattern: str):
    """Keep the rows whose column matches."""
    condition = {"fieldName": column, "config": {"id": "regex", "options": {"value": pattern}}}
    keep = {"type": "include", "match": "all", "filters": [condition]}
    return panel.with_transformation(model.DataTransformerConfig("filterByValue", options=keep))


def _from_rows(panel, rows: Rows):
    return panel.datasource(JSON_ROUTES).with_target(rows).description(_ROW_LIMIT_NOTE)


def _timeseries(title: str, unit: str) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    return timeseries.Panel().title(title).unit(unit).span(12).height(8).legend(legend)


def _thresholds(steps: list[model.Threshold]) -> dashboard.ThresholdsConfig:
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
