"""A sensor's components against each other. No change in the ground silences one, or makes it four times louder.

A spectrum is summed over the components, so one that fails changes its shape, and that would pass for a change in t*.
Only a change is reported: a component that has never been seen working is part of the station as the monitor knows it.
"""

import math
from dataclasses import dataclass, field, replace
from statistics import fmean, median

from tstar.attenuation.observation import ComponentLevels, Observation
from tstar.records.alerts import Alert, AlertChange
from tstar.records.times import iso_time

STATION_INSTRUMENT = "station_instrument"

_MAX_IMBALANCE = math.log(4)  # between any two; single events reach 2.2 at Campi Flegrei, and 3.7 at Weiyuan
_LEARNING_EVENTS = 5  # fix the usual balance to well within that, and show that a component works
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
    seen_events: int = 0
    last_dead: dict[str, int] = field(default_factory=dict)
    """By channel code, the value of `seen_events` when it was last dead."""
    failed: list[str] = field(default_factory=list)
    """The channels that worked, and have died in the present fault."""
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
        alert, self.raised_time, self.faulty_ids, self.failed = self.alert(station_id), None, [], []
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
        watch = watches.setdefault(station_id, ComponentWatch())
        imbalance, death = _imbalance(watch, levels), _death(watch, levels)
        cannot_tell = bool(watch.faulty_ids) and not (watch.failed or levels.rms_m_s)  # the balance needs a coda
        if imbalance or (cannot_tell and watch.raised_time is not None):
            unbalanced.add(station_id)
        fault = death or imbalance
        if cannot_tell:
            continue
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


def _death(watch: ComponentWatch, levels: ComponentLevels) -> str:
    """Which components have died, in words, if any have."""
    watch.seen_events += 1
    for code in levels.dead:
        if code not in watch.failed and watch.seen_events - watch.last_dead.get(code, 0) > _LEARNING_EVENTS:
            watch.failed.append(code)
        watch.last_dead[code] = watch.seen_events
    if not (dead := [code for code in levels.dead if code in watch.failed]):
        return ""
    return f"{' and '.join(dead)} {'is' if len(dead) == 1 else 'are'} dead, or far weaker than the other components"


def _imbalance(watch: ComponentWatch, levels: ComponentLevels) -> str:
    """What is out of balance, in words. If nothing is, the event adds to the usual balance."""
    lately_dead = {code for code, seen in watch.last_dead.items() if watch.seen_events - seen < _LEARNING_EVENTS}
    logs = {code: math.log(rms) for code, rms in levels.rms_m_s.items() if rms > 0 and code not in lately_dead}
    if len(logs) < 2:
        return ""
    if levels.response_key != watch.response_key or logs.keys() != watch.usual.keys():
        if logs.keys() < watch.usual.keys():  # one is dead, or sent no data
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
