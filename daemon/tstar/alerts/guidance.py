"""What an alert says in one line, and what to do next. Notices, pages and reports share these words."""

from collections.abc import Callable, Mapping
from typing import Any

from tstar.records.alerts import Alert

_NAMES = {
    "station_instrument": "Check the instrument",
    "site_resonance": "A site resonance has shifted",
    "swarm": "Earthquake swarm",
    "eruption_signal": "Possible explosion or flow",
    "large_event": "Large earthquake",
    "link_down": "A data server is silent",
    "station_silent": "No data",
    "station_lagging": "Late data",
    "station_clock": "A clock is wrong",
    "station_timing": "Arrival times are off",
    "network_blind": "Too few stations to detect",
    "network_lagging": "Results are falling behind",
    "daemon_stalled": "Processing has stalled",
    "daemon_error": "Errors in the daemon",
    "daemon_disk": "The disk is filling up",
    "daemon_delivery": "Alerts are not getting through",
}

_PLAN = "follow the observatory's plan"
_STEPS = {
    "attenuation_station": (
        "Rule out the instrument and the site: ask about recent field work, heavy rain and snow melt.",
        "Compare with event rates, tremor, deformation and gas. If they change too, tell the scientist in charge.",
        "If it stands alone, acknowledge it and watch the next events. It is not a forecast of an eruption.",
    ),
    "attenuation_network": (
        "Check whether the earthquakes have moved or changed in kind, which can look the same.",
        "Compare with event rates, tremor, deformation and gas. If they change too, tell the scientist in charge.",
        "If it stands alone, acknowledge it and watch the next events. It is not a forecast of an eruption.",
    ),
    "station_instrument": (
        "This points to the station, not to the volcano. It can wait for working hours.",
        "Ask whether the sensor or the digitiser was changed. If so, correct the metadata; if not, plan a visit.",
        "If the station is to stay as it is, give it a new baseline with `tstar baseline reset`.",
    ),
    "site_resonance": (
        "Nothing is urgent. Rain, frost and strong shaking all shift a site's resonance.",
        "If the shift lasts, give the station a new baseline with `tstar baseline reset`.",
    ),
    "swarm": (
        "Look at the waveforms, and reject events that are noise.",
        "See whether the events grow, become shallower, or turn to low frequencies or tremor.",
        f"If they do, or if they may be felt, {_PLAN}.",
    ),
    "tremor": (
        "Look at the spectrograms. Tremor is strongest near the vent; wind, rain and surf are not.",
        "Check the cameras, infrasound and the weather.",
        f"If it is volcanic and growing, {_PLAN}.",
    ),
    "eruption_signal": (
        "Check the cameras, infrasound and satellite images now.",
        "Look at the waveforms, and rule out a regional earthquake.",
        f"If you cannot rule out an explosion or a flow, {_PLAN} at once.",
    ),
    "large_event": (
        "Check the picks and the place on the event's page. Reject the event if it is false.",
        "Compare with the national network's solution, and expect reports that it was felt.",
        f"If it lies under the volcano, watch for tremor and slope failure, and {_PLAN}.",
    ),
    "link_down": (
        "The stations of this server are not watched. Check the server and the network path to it.",
        "tstar reconnects by itself, and asks for what it missed.",
    ),
    "station_silent": ("Check the power and the telemetry. Silence this alert if the outage is known.",),
    "station_lagging": ("Check the telemetry. Until it catches up, results come without this station.",),
    "station_clock": ("Check the stations' GNSS antennas, and this computer's clock.",),
    "station_timing": ("Check the station's clock and its coordinates. This can wait for working hours.",),
    "network_blind": (
        "The volcano is not watched, so a lack of alerts means nothing. Use other means until stations return.",
        "Look for what the silent stations share: power, a repeater, or a place near the vent.",
    ),
    "network_lagging": (
        "Alerts will come late, so watch the waveforms yourself.",
        "Check the server's load and links.",
    ),
    "daemon_stalled": ("The volcano is not watched. Restart tstar, and keep its log. It resumes where it stopped.",),
    "daemon_error": ("Read the log. The daemon goes on, but a result may have been lost.",),
    "daemon_disk": ("Free some disk space, or set service.max_database_mb. On a full disk nothing is stored.",),
    "daemon_delivery": ("Run `tstar alerts test`, and correct that receiver. Its notices wait until it works.",),
}


def headline(alert: Alert) -> str:
    """What, where, how much and which way. It claims no more than the alert's details hold."""
    if alert.change_s is not None and alert.kind.startswith("attenuation"):
        is_absorption = alert.details.get("verdict", "medium" if alert.station_id else None) == "medium"
        cause = f"{'More' if alert.change_s > 0 else 'Less'} absorption" if is_absorption else "Spectra changed"
        where = f"under {alert.station_id}" if alert.station_id else "at all stations"
        return f"{cause} {where}: t* {1000 * alert.change_s:+.{0 if abs(alert.change_s) >= 0.002 else 1}f} ms"
    name = _NAMES.get(alert.kind) or alert.kind.replace("_", " ").capitalize()
    size = _SIZES[alert.kind](alert.details) if alert.kind in _SIZES else None
    return ": ".join([name, *filter(None, [alert.station_id, size])])


def next_steps(alert: Alert) -> tuple[str, ...]:
    """The most urgent first. An alert that has ended has none."""
    return _STEPS.get(alert.kind, ()) if alert.state == "active" else ()


def _trend(details: Mapping[str, Any]) -> str:
    return ", growing" if details.get("growth") else ", easing" if details.get("eased") else ""


def _swarm_size(details: Mapping[str, Any]) -> str | None:
    if "events" not in details:
        return None
    labels = {"largest_ml_bound": "the largest of ML at least", "largest_ml": "up to ML", "largest_md": "up to Md"}
    sizes = ((label, details.get(name)) for name, label in labels.items())
    largest = next((f", {label} {size:.1f}" for label, size in sizes if size is not None), "")
    return f"{details['events']} events{largest}{_trend(details)}"


def _tremor_size(details: Mapping[str, Any]) -> str | None:
    if "end_time" in details and "peak_ratio" in details:
        return f"it reached {details['peak_ratio']:.1f} times the background"
    if not (ratios := [each["ratio"] for each in details.get("stations", {}).values()]):
        return None
    return f"up to {max(ratios):.1f} times the background{_trend(details)}"


def _burst_size(details: Mapping[str, Any]) -> str | None:
    if "peak_ratio" not in details:
        return None
    return f"amplitude up {details['peak_ratio']:.0f} times at {len(details['stations'])} stations"


def _earthquake_size(details: Mapping[str, Any]) -> str | None:
    labels = {"mw": "Mw", "ml": "ML", "mw_bound": "Mw at least", "ml_bound": "ML at least"}
    sizes = [(details[name], label) for name, label in labels.items() if details.get(name) is not None]
    if not sizes:
        return "withdrawn" if "withdrawn" in details else None
    (magnitude, label), count = max(sizes), len(details.get("event_ids", ()))
    return f"{label} {magnitude:.1f}" + (f", the largest of {count}" if count > 1 else "")


def _timing_size(details: Mapping[str, Any]) -> str | None:
    residual_s = details.get("residual_s")
    return None if residual_s is None else f"{abs(residual_s):.1f} s {'late' if residual_s > 0 else 'early'}"


_SIZES: dict[str, Callable[[Mapping[str, Any]], str | None]] = {
    "swarm": _swarm_size,
    "tremor": _tremor_size,
    "eruption_signal": _burst_size,
    "large_event": _earthquake_size,
    "station_timing": _timing_size,
}
