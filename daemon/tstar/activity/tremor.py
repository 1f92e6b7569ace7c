"""Tremor, by a vote of stations that each compare themselves with their own background.

A share of the stations is enough for a warning. How serious it is goes by the network's ratio: the ratio to the
background that more than half of the stations reach, so that no few stations can make it critical. Tremor is critical
when that ratio is very high, or when it has kept growing for hours, as it does before many dome collapses and lava
fountains. Tremor that comes back after a pause is another band of the same episode.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from statistics import median
from typing import Any

from tstar.activity.episodes import awaited_s, keeps_growing, revise, silence_words
from tstar.activity.levels import MINUTE_S, Level, StationBackground
from tstar.records.alerts import Alert, AlertChange
from tstar.records.times import iso_time
from tstar.settings.activity import ActivitySettings

_VOTING_SHARE = 0.8  # of the recent minutes; a judgement, which lets an earthquake spoil one minute in six
_MAX_FADING = 2.0  # over those minutes; the coda of a large earthquake fades more
_SIZE_MINUTES = 15  # the median over this passes over the single flows and rockfalls of Montserrat in 1996 and 2003
# Growth is judged over three periods of each length. A band at Montserrat in 1996 rises for less than two hours.
_GROWTH_MINUTES = (60, 120, 180)
_MIN_GROWN_SHARE = (
    1.5  # of `tremor_ratio`; chosen on Montserrat 2003, whose first growth reaches 5 times the background
)
_EASING_MINUTES = 60  # a critical alert outlasts the lulls of Montserrat 2003, which took up to half of this
_EASED_SHARE = 0.5  # the converse of the doubling that makes it critical
_SILENT_S = 2 * MINUTE_S  # one minute can be lost to a short gap


class TremorWatch:
    """Takes the minutes in order, each once. Its `state` is plain JSON, from which it can be made again."""

    def __init__(self, settings: ActivitySettings, state: Mapping[str, Any] | None = None) -> None:
        state = state or {}
        self._settings = settings
        self.time: float = state.get("time") or -math.inf
        self.alert = Alert(**state["alert"]) if state.get("alert") else None
        """That of the latest episode, which may have ended."""
        self._quiet_minutes: int = state.get("quiet_minutes", 0)
        self._network_ratios: list[float] = list(state.get("network_ratios", ()))
        self._stations = {name: StationBackground(**values) for name, values in state.get("stations", {}).items()}

    @property
    def state(self) -> dict[str, Any]:
        return {
            "time": self.time if math.isfinite(self.time) else None,
            "quiet_minutes": self._quiet_minutes,
            "alert": self.alert and asdict(self.alert),
            "network_ratios": self._network_ratios,
            "stations": {name: vars(station) for name, station in self._stations.items()},
        }

    def background_ratio(self, station_id: str, response_key: str, amplitude: float) -> float | None:
        """None if that instrument has no background yet."""
        station = self._stations.get(station_id)
        return station.ratio(amplitude) or None if station and station.response_key == response_key else None

    def silent_stations(self, since_time: float) -> dict[str, str]:
        """Those that had data until about `since_time` or later, and have none now; each with its last time."""
        return {
            name: iso_time(station.last_time)
            for name, station in sorted(self._stations.items())
            if station.last_time and since_time - _SILENT_S <= station.last_time <= self.time - _SILENT_S
        }

    def observe(self, end_time: float, levels: Mapping[str, Level], held_back: bool) -> AlertChange | None:
        """Take the minute that ends at `end_time`. `alert` may change even if there is nothing to tell."""
        if end_time <= self.time:
            return None
        ratios = self._note(end_time, levels, held_back)
        needed = max(2, math.ceil(self._settings.tremor_station_share * len(ratios)))
        stirring = sum(ratio >= math.sqrt(self._settings.tremor_ratio) for ratio in ratios.values()) >= needed
        voters = {name: ratio for name, ratio in sorted(ratios.items()) if self._votes(self._stations[name].ratios)}
        old, change = self.alert, None
        is_open = old is not None and old.state == "active"
        in_band = old is not None and is_open and "end_time" not in old.details
        alert = old if is_open else None
        if not in_band and len(voters) >= needed:
            alert, self._quiet_minutes = self._band_begun(), 0
        elif len(ratios) >= 2:
            self._quiet_minutes = 0 if stirring else self._quiet_minutes + 1
        if alert is not None:
            alert = self._followed(alert, voters if len(voters) >= needed else {}, levels, len(ratios) >= 2)
            old = old if old and old.key == alert.key else None
            self.alert, change = revise(old, alert, end_time, self._recent(_SIZE_MINUTES, alert))
        # The backgrounds stand still during a band, however long it lasts.
        if not held_back and (alert is None or "end_time" in alert.details):
            for name, level in levels.items():
                self._stations[name].learn(level, warily=stirring)
        return change

    def _note(self, end_time: float, levels: Mapping[str, Level], held_back: bool) -> dict[str, float]:
        """Returns the ratios of the stations that have both data and a background."""
        kept, history = self._settings.tremor_minutes, 3 * max(_GROWTH_MINUTES)
        missed = round(min((end_time - self.time) / MINUTE_S - 1, history))
        self.time = end_time
        for name, level in levels.items():
            if name not in self._stations or self._stations[name].response_key != level.response_key:
                self._stations[name] = StationBackground(level.response_key)
            self._stations[name].last_time = end_time
        usable = {} if held_back else levels
        ratios = {name: ratio for name, level in usable.items() if (ratio := self._stations[name].ratio(level.floor))}
        for name, station in self._stations.items():
            newest = ratios[name] if name in ratios and levels[name].is_steady else 0.0
            station.ratios = [*station.ratios, *[0.0] * missed, newest][-kept:]
        of_most = sorted(ratios.values(), reverse=True)[len(ratios) // 2] if len(ratios) >= 2 else 0.0
        self._network_ratios = [*self._network_ratios, *[0.0] * missed, round(of_most, 2)][-history:]
        return ratios

    def _votes(self, ratios: Sequence[float]) -> bool:
        settings = self._settings
        loud = [ratio for ratio in ratios if ratio >= settings.tremor_ratio]
        if len(loud) < _VOTING_SHARE * settings.tremor_minutes or ratios[-1] < settings.tremor_ratio:
            return False
        return loud[0] < _MAX_FADING * loud[-1]

    def _network_ratio(self, minutes: int, periods_ago: int = 0) -> float:
        """The median over a period; 0 if most of it is unknown."""
        stop = len(self._network_ratios) - periods_ago * minutes
        known = [ratio for ratio in self._network_ratios[max(stop - minutes, 0) : max(stop, 0)] if ratio]
        return median(known) if 2 * len(known) > minutes else 0.0

    def _recent(self, minutes: int, alert: Alert) -> float:
        """The network's ratio over the last minutes, or over as many as the episode has lasted. At least 1."""
        lasted = round((self.time - alert.time) / MINUTE_S) + self._settings.tremor_minutes
        return max(self._network_ratio(min(minutes, lasted)), 1.0)

    def _growth(self) -> dict[str, float] | None:
        """By how much and over how long, if the network has been astir throughout and keeps growing."""
        ratio = self._settings.tremor_ratio
        for minutes in _GROWTH_MINUTES:
            first, _, last = sizes = [self._network_ratio(minutes, ago) for ago in (2, 1, 0)]
            if first >= math.sqrt(ratio) and last >= _MIN_GROWN_SHARE * ratio and keeps_growing(sizes):
                return {"factor": last / first, "hours": 3 * minutes / 60}
        return None

    def _band_begun(self) -> Alert:
        """The last episode's alert if it ended a short while ago, or else a new one."""
        last, settings = self.alert, self._settings
        pause_s = self.time - last.details.get("end_time_s", -math.inf) if last else math.inf
        if last is None or (last.state == "cleared" and pause_s > settings.episode_gap_s):
            start_time = self.time - settings.tremor_minutes * MINUTE_S
            first = {"band_hz": [settings.tremor_low_hz, settings.tremor_high_hz], "start_time_s": start_time}
            return Alert(f"tremor/{iso_time(self.time)}", "tremor", self.time, "", details=first | {"bands": 1})
        details = {name: x for name, x in last.details.items() if name not in ("end_time", "end_time_s", "eased")}
        details |= {"bands": details.get("bands", 1) + 1, "pause_s": max(pause_s, details.get("pause_s", 0))}
        severity = "warning" if last.state == "cleared" else last.severity
        return replace(last, state="active", severity=severity, details=details)

    def _followed(self, alert: Alert, voters: Mapping[str, float], levels: Mapping[str, Level], seen: bool) -> Alert:
        """The alert after this minute. Unless the network is `seen`, only its silent stations can change."""
        details = {
            **alert.details,
            "silent_stations": self.silent_stations(start_time(alert)),
        }
        if voters:
            details |= _evidence(voters, levels, details)
        if seen and "end_time" not in details and self._quiet_minutes >= self._settings.tremor_minutes:
            end_time = self.time - self._quiet_minutes * MINUTE_S
            details |= {"end_time": iso_time(end_time), "end_time_s": end_time}
        alert = replace(alert, details=details)
        if seen:
            alert = self._graded(alert)
            waited_s = self.time - details.get("end_time_s", math.inf)
            if waited_s >= awaited_s(details.get("pause_s", 0), self._settings.episode_gap_s):
                alert = replace(alert, state="cleared")
        return replace(alert, summary=_summary(alert))

    def _graded(self, alert: Alert) -> Alert:
        """A critical alert eases an hour after its last cause, if the ratio has halved since it was highest."""
        size, hourly = self._network_ratio(_SIZE_MINUTES), self._network_ratio(_EASING_MINUTES)
        limit, growth = self._settings.tremor_critical_ratio, self._growth()
        # The periods lag behind, so they still show growth when the tremor has begun to die.
        growth = growth if size >= hourly else None
        details = {**alert.details, "network_ratio": self._recent(_SIZE_MINUTES, alert), "growth": growth}
        if size >= limit or growth:
            top = max(hourly if growth else size, details.get("critical_ratio", 0.0))
            details |= {"critical_ratio": top, "critical_until_s": self.time + _EASING_MINUTES * MINUTE_S}
            return replace(alert, severity="critical", details=details | {"eased": False})
        may_ease = alert.severity == "critical" and self.time >= details["critical_until_s"]
        if may_ease and size and max(size, hourly) < _EASED_SHARE * min(details["critical_ratio"], limit):
            return replace(alert, severity="warning", details=details | {"critical_ratio": 0.0, "eased": True})
        return replace(alert, details=details)


def start_time(alert: Alert) -> float:
    """An alert of the first release has only the time at which it was raised."""
    return alert.details.get("start_time_s", alert.time)


def _evidence(voters: Mapping[str, float], levels: Mapping[str, Level], before: Mapping[str, Any]) -> dict[str, Any]:
    sizes_cm2 = [size for name in voters if (size := levels[name].reduced_displacement_cm2)]
    size_cm2 = median(sizes_cm2) if sizes_cm2 else None
    peak_cm2 = max(filter(None, [size_cm2, before.get("peak_reduced_displacement_cm2")]), default=None)
    return {
        "stations": {name: {"ratio": x, levels[name].amplitude_name: levels[name].floor} for name, x in voters.items()},
        "stations_working": len(levels),
        "peak_ratio": max(before.get("peak_ratio", 0.0), *voters.values()),
        "reduced_displacement_cm2": size_cm2,
        "peak_reduced_displacement_cm2": peak_cm2,
    }


def _summary(alert: Alert) -> str:
    details = alert.details
    bands, voters = details.get("bands", 1), details["stations"]
    if "end_time" in details:
        size_cm2 = details.get("peak_reduced_displacement_cm2")
        text = (
            f"Tremor had {'ended' if alert.state == 'cleared' else 'paused'} by {details['end_time'][:16]}Z"
            f"{f' after {bands} bands' if bands > 1 else ''}, having reached {details['peak_ratio']:.1f} times the "
            "background"
        )
    else:
        size_cm2, strongest = details.get("reduced_displacement_cm2"), max(voters, key=lambda x: voters[x]["ratio"])
        text = (
            f"Tremor{f', band {bands},' if bands > 1 else ''} at {len(voters)} of "
            f"{details.get('stations_working', len(voters))} stations: {details['band_hz'][0]:g}-"
            f"{details['band_hz'][1]:g} Hz is {voters[strongest]['ratio']:.1f} times the background at {strongest}"
        )
        if details.get("network_ratio", 1) > 1:
            text += f", and {details['network_ratio']:.1f} times at most stations"
        if growth := details.get("growth"):
            text += f". It has grown {growth['factor']:.1f} times in {growth['hours']:g} h"
        elif details.get("eased"):
            text += ". It has eased"
    if size_cm2:
        text += f". Reduced displacement {float(f'{size_cm2:.2g}'):g} cm2, if the source is at the summit"
    if place := details.get("place"):
        text += f". {place['events']} low-frequency events during it lie {place['text']}"
    return text + silence_words(details["silent_stations"])
