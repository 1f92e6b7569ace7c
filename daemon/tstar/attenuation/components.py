"""A sensor's components against each other. No change in the ground silences one, or makes it four times louder.

A spectrum is summed over the components, so one that fails changes its shape, and that would pass for a change in t*.
"""

import math
from dataclasses import dataclass, field, replace
from statistics import fmean, median

from tstar.attenuation.observation import ComponentLevels, Observation
from tstar.records.alerts import Alert, AlertChange
from tstar.records.times import iso_time

STATION_INSTRUMENT = "station_instrument"

_MAX_IMBALANCE = math.log(4)  # between any two components; the field sets stay within a factor of 2.5
_LEARNING_EVENTS = 5  # fix the usual balance to well within that
_FULL_EVENTS = 60  # it is then frozen, like a baseline, so that a slow decay comes to stand out
_EVENTS_IN_A_ROW = 3  # to raise an alert, and to clear it: fewer may be a visit or a storm


@dataclass
class ComponentWatch:
    """One station."""

    response_key: str = ""
    usual: dict[str, float] = field(default_factory=dict)
    """By channel code, the mean ln amplitude over the components' mean."""
    events: int = 0
    """Behind `usual`."""
    fault: str = ""
    """What was last found wrong, in words."""
    faulty_ids: list[str] = field(default_factory=list)
    """The latest events with a fault, back to the last without."""
    sound_events: int = 0
    """Since the last with a fault."""
    onset_time: float = 0.0
    raised_time: float | None = None

    def alert(self, station_id: str) -> Alert | None:
        if self.raised_time is None:
            return None
        onset = iso_time(self.onset_time)
        return Alert(
            key=f"{STATION_INSTRUMENT}/{station_id}/components/{iso_time(self.raised_time)}",
            kind=STATION_INSTRUMENT,
            time=self.raised_time,
            summary=f"Check the instrument at {station_id}: {self.fault}, since {onset[:19]}Z",
            station_id=station_id,
            details={
                "cause": "component",
                "explanation": self.fault,
                "onset_time": onset,
                "event_ids": [*self.faulty_ids],
            },
        )

    def close(self, station_id: str, time: float, reason: str) -> list[AlertChange]:
        alert, self.raised_time, self.faulty_ids = self.alert(station_id), None, []
        return [cleared(alert, time, reason)] if alert else []


def cleared(alert: Alert, time: float, reason: str) -> AlertChange:
    details = {**alert.details, "cleared_time": iso_time(time), "cleared_reason": reason}
    summary = f"Cleared, as {reason}: {alert.summary}"
    return AlertChange("cleared", replace(alert, state="cleared", summary=summary, details=details), time)


def check_components(
    watches: dict[str, ComponentWatch], observation: Observation
) -> tuple[list[AlertChange], set[str]]:
    """News of alerts, and the stations whose spectra hold a component that is out of balance.

    A dead component is not in the spectra. The others then form an epoch of their own, and are watched as usual.
    """
    changes, unbalanced, time = [], set(), float(observation.origin.time)
    for station_id, levels in observation.components.items():
        if not (levels.dead or levels.rms_m_s):
            continue
        watch = watches.setdefault(station_id, ComponentWatch())
        if fault := _imbalance(watch, levels):
            unbalanced.add(station_id)
        if levels.dead:
            fault = (
                f"{' and '.join(levels.dead)} {'is' if len(levels.dead) == 1 else 'are'} dead, with no ground motion"
            )
        if not fault:
            watch.sound_events += 1
            if watch.raised_time is None or watch.sound_events >= _EVENTS_IN_A_ROW:
                changes += watch.close(station_id, time, "its components agree again")
            continue
        if not watch.faulty_ids:
            watch.onset_time = time
        watch.fault, watch.sound_events = fault, 0
        watch.faulty_ids = [*watch.faulty_ids, observation.event_id][-_EVENTS_IN_A_ROW:]
        if watch.raised_time is None and len(watch.faulty_ids) == _EVENTS_IN_A_ROW:
            watch.raised_time = time
            changes += [AlertChange("raised", alert, time) for alert in [watch.alert(station_id)] if alert]
    return changes, unbalanced


def _imbalance(watch: ComponentWatch, levels: ComponentLevels) -> str:
    """What is wrong, if anything. Otherwise the event adds to the usual balance."""
    logs = {code: math.log(rms) for code, rms in levels.rms_m_s.items() if rms > 0}
    if len(logs) < 2 or levels.dead:
        return ""
    if levels.response_key != watch.response_key or logs.keys() != watch.usual.keys():
        if logs.keys() < watch.usual.keys():  # one sent no data
            return ""
        watch.response_key, watch.usual, watch.events = levels.response_key, dict.fromkeys(logs, 0.0), 0
    offsets = {code: log - fmean(logs.values()) - watch.usual[code] for code, log in logs.items()}
    if watch.events >= _LEARNING_EVENTS and max(offsets.values()) - min(offsets.values()) > _MAX_IMBALANCE:
        middle = median(offsets.values())
        odd = max(offsets, key=lambda code: abs(offsets[code] - middle))
        others = [code for code in offsets if code != odd]
        excess = offsets[odd] - fmean(offsets[code] for code in others)
        return (
            f"{odd} is {math.exp(abs(excess)):.0f} times {'stronger' if excess > 0 else 'weaker'} than usual against "
            f"{' and '.join(others)}, as with a failed component or a wrong gain"
        )
    if watch.events < _FULL_EVENTS:
        watch.events += 1
        watch.usual = {code: usual + offsets[code] / watch.events for code, usual in watch.usual.items()}
    return ""
