"""The `eruption_signal` alert: raised by a burst, and followed through the minutes after it."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import median

from tstar.activity.amplitudes import is_in_counts
from tstar.activity.bursts import ONSET_RATIO, Burst
from tstar.activity.episodes import Revision, revise, silence_words
from tstar.activity.levels import MINUTE_S, Minute
from tstar.records.alerts import Alert, AlertChange, Severity
from tstar.records.times import iso_time

ERUPTION_SIGNAL = "eruption_signal"

_ENDED_SHARE = 0.2  # of its peak; the explosions of Montserrat 2003 leave an hour of tremor at about a tenth
_QUIET_MINUTES = 5  # so that the pulses of one explosion at Redoubt in 2009 are one alert
_MAX_DURATION_S = 6 * 3600  # a judgement: what lasts longer is no burst, and the tremor alert follows it
_CLIPPED_CODA_S = 4 * MINUTE_S  # by then the Mw 3.6 of Andorra and the Mw 4.0 of Ridgecrest have almost died away
_RECOGNITION_S = 5 * MINUTE_S  # the distant stage gives its verdict on an onset within this


def with_burst(last: Alert | None, burst: Burst, response_keys: Mapping[str, str]) -> AlertChange | None:
    """A burst raises an alert, or renews the `last` one if that is still open. None if it is already known."""
    if last is not None and burst.onset_time <= last.details["burst_time_s"]:
        return None
    stations = {}
    for name, each in sorted(burst.stations.items()):
        unit = "counts" if is_in_counts(response_keys[name]) else "m_s"
        stations[name] = {"ratio": each.amplitude / each.before, f"before_{unit}": each.before}
    ratio = median(station["ratio"] for station in stations.values())
    old = last if last is not None and last.state == "active" else None
    details = {
        "start_time_s": burst.onset_time,
        **(old.details if old else {}),
        "onset_time": iso_time(burst.onset_time),
        "burst_time_s": burst.time,
        "bursts": old.details["bursts"] + 1 if old else 1,
        "stations": stations,
        "stations_working": burst.stations_working,
        "peak_ratio": ratio,
        "loud_time_s": burst.time,
        "followed_time_s": burst.time,
        "distant_earthquake": False,
    }
    alert = old or Alert(f"{ERUPTION_SIGNAL}/{iso_time(burst.time)}", ERUPTION_SIGNAL, burst.time, "")
    is_in_doubt = burst.is_clipped and (old is None or old.severity != "critical")
    alert = replace(
        alert, severity="warning" if is_in_doubt else "critical", details=details | {"clipped": is_in_doubt}
    )
    _, change = revise(old, replace(alert, summary=_summary(alert)), burst.time, ratio, is_news=True)
    return change and replace(change, escalates=old is not None)


def with_minute(alert: Alert, minute: Minute, silent_stations: Mapping[str, str]) -> Revision:
    """An open alert after one more minute. It cannot end by its amplitudes while its stations are silent."""
    time = minute.end_time
    details = {**alert.details, "silent_stations": dict(silent_stations), "followed_time_s": time}
    ratios = [
        level.floor / before
        for name, station in details["stations"].items()
        if (level := minute.levels.get(name))
        and (before := station.get(level.amplitude_name.replace("amplitude", "before")))
    ]
    details["distant_earthquake"] |= minute.held_back and time <= details["burst_time_s"] + _RECOGNITION_S
    is_over = time - details["burst_time_s"] >= _MAX_DURATION_S
    if ratios:
        details["peak_ratio"] = max(details["peak_ratio"], median(ratios))
        if median(ratios) >= max(ONSET_RATIO, _ENDED_SHARE * details["peak_ratio"]):
            details["loud_time_s"] = time
        if time >= details["start_time_s"] + _CLIPPED_CODA_S and median(ratios) >= details["peak_ratio"] / 2:
            details["clipped"] = False
        is_over = is_over or time - details["loud_time_s"] >= _QUIET_MINUTES * MINUTE_S
    if is_over:
        details["end_time_s"] = time
    severity: Severity = "warning" if details["distant_earthquake"] or details["clipped"] else "critical"
    new = replace(alert, state="cleared" if is_over else "active", severity=severity, details=details)
    return revise(alert, replace(new, summary=_summary(new)), time, details["peak_ratio"])


def _summary(alert: Alert) -> str:
    details, stations = alert.details, alert.details["stations"]
    onset, strongest = details["onset_time"][:19], max(stations, key=lambda name: stations[name]["ratio"])
    if alert.state == "cleared":
        text = (
            f"The burst of {onset}Z was last recorded as strong at {iso_time(details['loud_time_s'])[:16]}Z, having "
            f"reached {details['peak_ratio']:.0f} times the amplitude before it"
        )
    else:
        text = (
            f"Possible explosion or flow: {'a further' if details['bursts'] > 1 else 'a'} sudden, lasting burst since "
            f"{onset}Z at {len(stations)} of {details['stations_working']} stations, {details['peak_ratio']:.0f} times "
            f"the amplitude before it. It rose most at {strongest}"
        )
    if details["clipped"]:
        text += ". The records are clipped, so it may be a strong earthquake"
    if details["distant_earthquake"]:
        text += ". A distant earthquake was then recognised, and may explain it"
    return text + silence_words(details.get("silent_stations", {}))
