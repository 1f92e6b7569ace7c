"""An event's recordings, from files."""

import logging
from collections.abc import Callable, Sequence

from tstar.errors import InputError, first_few
from tstar.ingest.files import WaveformArchive
from tstar.network.inventory import Inventory
from tstar.records.channels import Sensor
from tstar.records.events import Event
from tstar.records.times import iso_time
from tstar.records.waveforms import Recording, Window
from tstar.screen.samples import screened

logger = logging.getLogger(__name__)

_LATEST_START_S = 3600.0  # a distant station's record may begin long after the origin


def choose_events(
    listed: Sequence[Event], archive: WaveformArchive, name: str, main_id: str | None, small_id: str | None
) -> tuple[Event, Event | None]:
    """The main shock and the small event: those named, or else the first two in the list that have waveforms."""
    by_id = {event.id: event for event in listed}
    for wanted in (main_id, small_id):
        if wanted is not None and wanted not in by_id:
            raise InputError(f"{name}: no event {wanted!r}; it has {first_few(by_id)}")
    if main_id is not None and main_id == small_id:
        raise InputError(f"event {main_id} cannot be both the main shock and the small event")
    others = (
        event
        for event in listed
        if event.id not in (main_id, small_id)
        and any(span.start_time - _LATEST_START_S < event.origin.time < span.end_time for span in archive.spans)
    )
    main = next(others, None) if main_id is None else by_id[main_id]
    if main is None:
        first, last = iso_time(archive.spans[0].start_time), iso_time(archive.spans[-1].end_time)
        raise InputError(f"{name}: no main shock falls in the waveforms, which run from {first} to {last}")
    return main, next(others, None) if small_id is None else by_id[small_id]


def load_recordings(
    archive: WaveformArchive, inventory: Inventory, event: Event, window: Window | Callable[[Sensor], Window | None]
) -> list[Recording]:
    """What each described sensor recorded in the window, which may differ by sensor: None leaves a sensor out."""
    held = set(archive.channels)
    sensors = [s for s in inventory.sensors_at(event.origin.time) if any(c.id in held for c in s.channels)]
    unknown = held - {channel.id for sensor in sensors for channel in sensor.channels}
    if not sensors:
        raise InputError(
            f"the inventory describes none of the waveforms' channels at {iso_time(event.origin.time)}, "
            f"the time of event {event.id}: {first_few(unknown)}"
        )
    if unknown:
        logger.warning("Left out %d channel(s) with no metadata for %s: %s", len(unknown), event.id, first_few(unknown))
    spans = [(sensor, span) for sensor in sensors if (span := window if isinstance(window, Window) else window(sensor))]
    if not spans:
        return []
    # One read for all: a file of many channels would otherwise be decoded once for each sensor.
    whole = Window(min(span.start_time for _, span in spans), max(span.end_time for _, span in spans))
    segments = archive.read(whole, [channel.id for sensor, _ in spans for channel in sensor.channels])
    recordings = []
    for sensor, span in spans:
        own = Recording(sensor, {channel.id: segments.get(channel.id, ()) for channel in sensor.channels})
        recordings.append(screened(own.cut(span)))
    return [recording for recording in recordings if recording.segments]
