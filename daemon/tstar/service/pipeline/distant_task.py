"""A distant event with the samples of its windows, ready for a worker."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tstar.distant.channel import ChannelRecord, ChannelView
from tstar.distant.matching import LONGEST_P_S, authority
from tstar.distant.measurement import measure_distant
from tstar.distant.windows import NOISE_S, Path
from tstar.ingest.long_buffer import LongBuffer
from tstar.network.identity import is_same_event
from tstar.records.channels import Sensor
from tstar.records.distant import MAGNITUDE_TYPES, WAVES, DistantEvent, PlaneWave, Wave
from tstar.records.events import Event
from tstar.records.waveforms import Window
from tstar.service.pipeline.stages import Outcome
from tstar.store.database import Database
from tstar.store.distant import load_distant_event, save_distant_event
from tstar.store.events import delete_events, events_between

logger = logging.getLogger(__name__)


_TAIL_S = 25.0  # for the filters


@dataclass(frozen=True)
class DistantResult:
    """It replaces what is stored of the same earthquake, if its origin is better or it has measured more."""

    distant: DistantEvent
    settings_json: str

    def store(self, db: Database) -> Outcome:
        event = self.distant.event
        around = Window(event.origin.time - LONGEST_P_S, event.origin.time + LONGEST_P_S)
        twins = [
            (twin, load_distant_event(db, twin)) for twin in events_between(db, around) if is_same_event(event, twin)
        ]
        # A local earthquake that shares a teleseism's onset by chance is no twin of it.
        twins = [(twin, stored) for twin, stored in twins if twin.kind != "local" or event.kind == "regional"]
        if not all(self._supersedes(twin, stored) for twin, stored in twins):
            return Outcome()
        delete_events(db, [twin.id for twin, _ in twins])
        measured = save_distant_event(db, self.distant, self.settings_json)
        logger.info("Event %s is %s: %s", event.id, event.kind, _summary(self.distant))
        known = {fault for _, stored in twins if stored for fault in _faults(stored)}
        for fault in _faults(self.distant):
            if fault not in known:
                logger.warning("Event %s: %s", event.id, fault)
        return Outcome(events=(measured,), is_new=not twins)

    def _supersedes(self, twin: Event, stored: DistantEvent | None) -> bool:
        event = self.distant.event
        if stored is None:  # the local detector located it, with S as well
            # A small network has weighed a local source and refused it. A wide one has only fitted P times.
            if twin.kind == "local" and twin.located_by != "catalog" and not authority(event):
                return True
            return event.located_by == "catalog" and (twin.located_by != "catalog" or twin.id == event.id)
        if authority(event) != authority(twin):
            return authority(event) > authority(twin)
        is_revised = event.located_by == "catalog" and event.id == twin.id and event.origin != twin.origin
        return is_revised or _progress(self.distant) > _progress(stored)


def _progress(distant: DistantEvent) -> tuple[int, int, int]:
    readings = sum(m.measured is not None for channel in distant.channels for m in channel.magnitudes.values())
    return WAVES.index(distant.measured_to), readings, len(distant.channels)


def _faults(distant: DistantEvent) -> list[str]:
    rejected = [f"{c.channel} is rejected: {c.rejection}" for c in distant.channels if c.rejection]
    return rejected + [f"{c.channel} is clipped" for c in distant.channels if c.clipped]


def _summary(distant: DistantEvent) -> str:
    sizes = {label: distant.magnitudes[name].measured for name, label in MAGNITUDE_TYPES.items()}
    parts = [f"{label} {size:.1f}" for label, size in sizes.items() if size is not None] or ["no magnitude"]
    if (back_azimuth_deg := distant.back_azimuth_deg.measured) is not None:
        parts.append(f"back azimuth {back_azimuth_deg:.0f}")
    return ", ".join(parts)


@dataclass(frozen=True, eq=False)
class DistantTask:
    """Measures every window up to `last` again, so the newest result is always whole."""

    event: Event
    wave: PlaneWave | None
    views: tuple[ChannelView, ...]
    last: Wave
    settings_json: str
    seed_time: float

    def compute(self) -> DistantResult:
        return DistantResult(measure_distant(self.event, self.wave, self.views, self.last), self.settings_json)


def due_times(paths: Mapping[str, Path]) -> dict[Wave, float]:
    """When each kind of window, and all before it, has passed the last station."""
    times: dict[Wave, float] = {}
    for wave in WAVES:
        if ends := [path.windows[wave].end_time + _TAIL_S for path in paths.values() if wave in path.windows]:
            times[wave] = max(*ends, *times.values(), ends[0])
    return times


def cut_views(
    held: LongBuffer, sensors: Sequence[Sensor], paths: Mapping[str, Path], last: Wave
) -> tuple[ChannelView, ...]:
    waves = WAVES[: WAVES.index(last) + 1]
    clipped_blocks = held.clipped_blocks()
    views = []
    for sensor in sensors:
        if (path := paths.get(sensor.station_id)) is None:
            continue
        start_time = path.p_time - NOISE_S
        end_time = max(path.windows[wave].end_time for wave in waves if wave in path.windows) + _TAIL_S
        slow = held.long_period_recording(sensor, Window(start_time, end_time))
        fast = held.recording(sensor, Window(start_time, path.windows["p"].end_time + _TAIL_S))
        for channel, fast_channel in zip(slow.sensor.channels, fast.sensor.channels, strict=True):
            if channel.id in slow.segments:
                p = ChannelRecord(fast_channel, fast.segments.get(channel.id, ())) if channel.is_vertical else None
                long_period = ChannelRecord(channel, slow.segments[channel.id])
                views.append(ChannelView(path, waves, long_period, p, clipped_blocks.get(channel.id, ())))
    return tuple(views)
