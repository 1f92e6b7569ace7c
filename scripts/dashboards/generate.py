"""Writes deploy/grafana/dashboards/. From the project's root: python -m scripts.dashboards.generate"""

import json
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from scripts.dashboards.panels import (
    Rows,
    board,
    epicentres,
    graph,
    history,
    listing,
    logarithmic,
    number,
    stacked,
    station_choice,
    where,
)

FOLDER = Path(__file__).parents[2] / "deploy" / "grafana" / "dashboards"

STATION = "{{station}}"
ALERTS = Rows("alerts", kind="kind", state="state", severity="severity", summary="summary")
VOLCANO_KINDS = "swarm|tremor|eruption_signal|large_event|attenuation_.*"


def active(kinds: str) -> str:
    return f'sum(tstar_active_alerts{{kind=~"{kinds}"}})'


def volcano() -> Dashboard:
    places = Rows("events", latitude="latitude", longitude="longitude", depth_km="depth (km)", mw="Mw", kind="kind")
    distant = Rows("events", kind="kind", id="id", mwp="Mwp", mb="mb", ms="Ms", mw="Mw")
    amplitudes = Rows("amplitudes", by_station=True, rsam_m_s="RSAM")
    numbers = [
        number("Attenuation alerts", active("attenuation_.*"), red_from=1),
        number("Swarm", "tstar_swarm_active", "bool_yes_no", red_from=1),
        number("Tremor", "tstar_tremor_active", "bool_yes_no", red_from=1),
        number("Eruption signal", active("eruption_signal"), "bool_yes_no", red_from=1),
        number("Critical alerts", "sum(tstar_critical_alerts)", red_from=1),
        number("Large earthquake", active("large_event"), "bool_yes_no", red_from=1),
        number("Detections in the last hour", 'sum(tstar_detections_last_hour{class!="glitch"})'),
        number("Of those, located", 'sum(tstar_local_events_last_hour{class!="glitch"})'),
        number("Active families", "tstar_active_families"),
        number("Last Mw", 'tstar_last_event_magnitude{scale="mw"}').decimals(1),
        number("Too few stations", active("network_blind"), "bool_yes_no", red_from=1),
        number("Results lie behind by", "time() - tstar_data_timestamp_seconds", "s", red_from=300),
    ]
    panels = [
        *numbers,
        stacked(graph("Detections in the hour before, by class", "none", {"{{class}}": "tstar_detections_last_hour"})),
        stacked(graph("Located events in the hour before", "none", {"{{class}}": "tstar_local_events_last_hour"})),
        where(history("Magnitude", "none", Rows("events", mw="Mw", ml="ML", kind="kind")), "kind", "^local$"),
        where(epicentres("Epicentres", places), "kind", "^local$"),
        where(
            history("Depth below sea level", "lengthkm", Rows("events", depth_km="depth", kind="kind")),
            "kind",
            "^local$",
        ),
        history("Duration of the detections", "s", Rows("detections", duration_s="duration")),
        logarithmic(graph("RSAM", "sci", {STATION: "tstar_rsam_meters_per_second"}).axis_label("m/s")),
        logarithmic(history("RSAM at $station", "sci", amplitudes).axis_label("m/s")),
        logarithmic(graph("RSAM in counts", "sci", {STATION: "tstar_rsam_counts"}).axis_label("counts")).span(24),
        graph("Repeating families with an event in the day before", "none", {"families": "tstar_active_families"}),
        graph("Alerts on the volcano", "none", {"{{kind}}": f'tstar_active_alerts{{kind=~"{VOLCANO_KINDS}"}}'}),
        where(listing("Distant events", distant), "kind", "^(regional|teleseismic)$").span(24),
        listing("Alerts", ALERTS).span(24),
    ]
    return board("Volcano at a glance", "tstar-volcano", "24h", panels).with_variable(station_choice())


def attenuation() -> Dashboard:
    changes = Rows("measurements", by_station=True, delta_t_star_s="direct S", delta_t_star_coda_s="coda")
    stations = '{station!="network"}'
    numbers = [
        number("Station alerts", active("attenuation_station"), red_from=1),
        number("Network alert", active("attenuation_network"), "bool_yes_no", red_from=1),
        number("Instrument alerts", active("station_instrument"), red_from=1),
        number("Shifted resonances", active("site_resonance")),
        number("Highest score", "max(tstar_attenuation_score)", red_from=1).decimals(2),
        number("Stations armed", f"sum(tstar_attenuation_armed{stations})"),
        number("Shortest baseline, in events", f"min(tstar_attenuation_baseline_events{stations})"),
        number("Since the last event", "time() - max(tstar_attenuation_last_event_timestamp_seconds)", "s"),
    ]
    panels = [
        *(panel.span(3) for panel in numbers),
        history("Change in t* at $station, event by event", "s", changes).axis_centered_zero(True),
        history("t* at $station", "s", Rows("measurements", by_station=True, t_star_s="t*")),
        graph("Change from the baseline", "s", {STATION: "tstar_attenuation_change_seconds"}).axis_centered_zero(True),
        graph("Score: 1 raises an alert", "none", {STATION: "tstar_attenuation_score"}, line_at=1),
        history("DSAR at $station", "none", Rows("amplitudes", by_station=True, dsar="DSAR")),
        graph("DSAR", "none", {STATION: "tstar_dsar_ratio"}),
        graph("Smallest step that 10 events would show", "s", {STATION: "tstar_attenuation_smallest_step_seconds"}),
        graph("Instrument or resonance in doubt", "bool_yes_no", {STATION: "tstar_attenuation_instrument_alert"}),
        where(listing("The monitor's alerts", ALERTS).span(24), "kind", "^(attenuation_|station_instrument|site_)"),
    ]
    return board("Attenuation", "tstar-attenuation", "30d", panels).with_variable(station_choice())


def network() -> Dashboard:
    def rate(metric: str) -> str:
        return f"rate({metric}[$__rate_interval])"

    def slowest_tenth(histogram: str, *labels: str) -> str:
        return f"histogram_quantile(0.9, sum by ({', '.join(['le', *labels])}) (rate({histogram}_bucket[1h])))"

    panels = [
        number("Daemon down", '1 - min(up{job="tstar"})', "bool_yes_no", red_from=1),
        number("Servers down", "sum(1 - tstar_link_up)", red_from=1),
        number("Stations sending", "sum(tstar_station_latency_seconds < bool 120)"),
        number("Mean availability", "avg(tstar_station_availability_ratio)", "percentunit"),
        number("Notices waiting", 'sum(tstar_outbox_notices{state="pending"})', red_from=1).no_value("no receivers"),
        number("Errors in a day", "round(sum(increase(tstar_errors_total[1d])))", red_from=1),
        number("Too few stations", active("network_blind"), "bool_yes_no", red_from=1),
        number("Silent or late stations", active("station_silent|station_lagging"), red_from=1),
        number("Clock alerts", active("station_clock|station_timing"), red_from=1),
        number("Instrument alerts", active("station_instrument"), red_from=1),
        number("Silences in force", "tstar_active_silences"),
        number("Backfill to go", "tstar_backfill_remaining_seconds", "s"),
        logarithmic(graph("Latency", "s", {STATION: "tstar_station_latency_seconds"})),
        graph("Availability in the hour before", "percentunit", {STATION: "tstar_station_availability_ratio"}),
        graph("Gaps in the hour before", "none", {STATION: "round(increase(tstar_station_gaps_total[1h]))"}),
        graph("Records a second", "none", {"{{server}}": rate("tstar_link_records_total")}),
        graph("Queues", "none", {"records": "tstar_queued_records", "events": "tstar_pending_events"}),
        graph(
            "Processing time, 90th percentile",
            "s",
            {
                "{{stage}}": slowest_tenth("tstar_task_duration_seconds", "stage"),
                "last sample to commit": slowest_tenth("tstar_result_delay_seconds"),
            },
        ),
        graph(
            "Load",
            "percentunit",
            {"loop": rate("tstar_loop_busy_seconds_total"), "CPU": rate('process_cpu_seconds_total{job="tstar"}')},
        ),
        graph("Memory", "bytes", {"resident": 'process_resident_memory_bytes{job="tstar"}'}),
        graph(
            "Deliveries in the hour before",
            "none",
            {
                "{{receiver}}: sent": "round(increase(tstar_notices_sent_total[1h]))",
                "{{receiver}}: failed": "round(increase(tstar_delivery_failures_total[1h]))",
            },
        ),
        graph("Active alerts", "none", {"{{kind}}": "tstar_active_alerts > 0"}).no_value("none"),
    ]
    return board("Network health", "tstar-network", "6h", panels)


def documents() -> dict[str, str]:
    """By file name."""
    return {
        f"{make.__name__}.json": json.dumps(make().build(), cls=JSONEncoder, indent=1, sort_keys=True) + "\n"
        for make in (volcano, attenuation, network)
    }


if __name__ == "__main__":
    for name, text in documents().items():
        (FOLDER / name).write_text(text, "utf-8")
