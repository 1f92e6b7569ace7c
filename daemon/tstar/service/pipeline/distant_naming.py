"""A catalogue that comes after the samples are gone can still give a stored event its origin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from tstar.distant.channel import NO_DISTANCE
from tstar.distant.matching import LONGEST_P_S, picks_near
from tstar.distant.windows import distant_kind, p_times, paths_to
from tstar.network.geometry import distance_azimuth
from tstar.network.identity import is_same_event
from tstar.records.channels import Sensor
from tstar.records.distant import DistantEvent
from tstar.records.estimates import Estimate
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.records.waveforms import Window
from tstar.service.pipeline.stages import Outcome
from tstar.store.database import Database
from tstar.store.distant import load_distant_event, save_distant_event
from tstar.store.events import delete_events, events_between

TOO_LATE = "the catalogue came after the samples were gone"

_BACK_AZIMUTH_SLACK_DEG = 20.0  # a judgement: what structure under a network bends a steep ray by


@dataclass(frozen=True)
class Naming:
    """A task that is its own result: all its work needs the database."""

    entries: tuple[Event, ...]
    sensors: tuple[Sensor, ...]
    settings_json: str
    seed_time: float = math.inf

    def compute(self) -> "Naming":
        return self

    def store(self, db: Database) -> Outcome:
        return Outcome(events=tuple(named for entry in self.entries if (named := self._name(db, entry))), is_new=False)

    def _name(self, db: Database, entry: Event) -> MeasuredEvent | None:
        around = Window(entry.origin.time - LONGEST_P_S, entry.origin.time + LONGEST_P_S)
        stored = (load_distant_event(db, event) for event in events_between(db, around) if event.kind != "local")
        fitting = [distant for distant in stored if distant and self._fits(distant, entry)]
        if not fitting:
            return None
        old = max(fitting, key=lambda distant: (distant.event.id == entry.id, distant.event.located_by == "catalog"))
        if old.event.located_by == "catalog" and (old.event.id != entry.id or old.event.origin == entry.origin):
            return None
        delete_events(db, [old.event.id])
        return save_distant_event(db, self._renamed(old, entry), self.settings_json)

    def _fits(self, distant: DistantEvent, entry: Event) -> bool:
        event, back_azimuth = distant.event, distant.back_azimuth_deg
        if is_same_event(event, replace(entry, picks=())):
            return True
        if distant_kind(entry.origin, self.sensors) == "local":
            return False
        is_on_time = 2 * len(picks_near(event.picks, p_times(entry.origin, self.sensors))) > len(event.picks)
        if back_azimuth.value is None or not is_on_time:
            return is_on_time
        sensor = next(sensor for sensor in self.sensors if sensor.station_id in {p.station_id for p in event.picks})
        toward_deg = distance_azimuth(sensor.latitude, sensor.longitude, entry.origin.latitude, entry.origin.longitude)[
            1
        ]
        turn_deg = abs((float(toward_deg) - back_azimuth.value + 180) % 360 - 180)
        return turn_deg <= _BACK_AZIMUTH_SLACK_DEG + 3 * (back_azimuth.sigma or 0)

    def _renamed(self, old: DistantEvent, entry: Event) -> DistantEvent:
        picks = picks_near(old.event.picks, p_times(entry.origin, self.sensors))
        event = Event(entry.id, entry.origin, picks, distant_kind(entry.origin, self.sensors), "catalog")
        paths = paths_to(event, self.sensors)
        channels = tuple(
            replace(c, distance_deg=path.distance_deg, azimuth_deg=path.azimuth_deg, magnitudes=_late(c.magnitudes))
            for c in old.channels
            if (path := paths.get(c.channel.station_id))
        )
        return replace(old, event=event, magnitudes=_late(old.magnitudes), channels=channels)


def _late(magnitudes: Mapping[str, Estimate]) -> dict[str, Estimate]:
    return {name: Estimate.absent(TOO_LATE) if m.reason == NO_DISTANCE else m for name, m in magnitudes.items()}
