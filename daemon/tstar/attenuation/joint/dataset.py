"""Many events' S spectra, packed into arrays at a third of an octave."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tstar.errors import InputError
from tstar.measure.brune import source_radius_m
from tstar.measure.grid import FREQUENCIES_HZ
from tstar.records.arrays import Floats, Integers, Mask
from tstar.records.calibration import EventSpectra, Instrument, StationSpectrum

MIN_STATIONS = 2  # with one, source and site cannot be told apart
"""For an event to take part: with one, its source cannot be told from the site."""

_PAIRS = len(FREQUENCIES_HZ) // 2
_BANDS_HZ = FREQUENCIES_HZ[: 2 * _PAIRS].reshape(-1, 2).mean(axis=1)
_MIN_BANDS = 4  # one more than level, corner and t*, which a record has to fix
_BATCH_RECORDS = 3000  # this and the next only bound the memory of one step
_BATCH_EVENTS = 256


class TooFewEventsError(InputError):
    """The spectra are too few for a joint inversion."""


class Batch(NamedTuple):
    """Some events with all their records."""

    events: Integers
    records: Integers
    owner: Integers
    """For each record, its event's place in `events`."""


@dataclass(frozen=True, eq=False)
class Dataset:
    """A record is one event at one station. A path is one station in one period."""

    frequencies_hz: Floats
    instruments: list[Instrument]
    stations: list[str]
    period_count: int
    mean_travel_time_s: Floats
    """By station, over all periods."""

    event_ids: list[str]
    time: Floats
    period: Integers
    log_unit_stress_drop: Floats
    """ln Pa, for 1 N m and 1 Hz in each event's rock."""
    log_size: Floats
    """A rough ln M0, less its mean."""

    event: Integers
    """By record, in rising order."""
    instrument: Integers
    path: Integers
    """Station times `period_count`, plus period."""
    extra_travel_time_s: Floats
    """Beyond the station's mean."""
    log_moment: NDArray[np.float32]
    """Records by frequencies, in ln N m; 0 where not usable."""
    variance: NDArray[np.float32]
    """Of `log_moment`, from window length and noise; 0 where not usable."""

    @property
    def path_count(self) -> int:
        return len(self.stations) * self.period_count

    def batches(self, chosen: Mask | None = None) -> Iterator[Batch]:
        """All events or the chosen ones, few enough at a time to hold a matrix for each record."""
        events = np.arange(len(self.event_ids)) if chosen is None else np.flatnonzero(chosen)
        starts = np.searchsorted(self.event, np.arange(len(self.event_ids) + 1))
        size = min(_BATCH_EVENTS, max(1, _BATCH_RECORDS // int(np.diff(starts).max())))
        for first in range(0, len(events), size):
            some = events[first : first + size]
            records = np.concatenate([np.arange(starts[event], starts[event + 1]) for event in some])
            yield Batch(some, records, np.searchsorted(some, self.event[records]))


def pack(periods: Sequence[Iterable[EventSpectra]], min_events: int) -> Dataset:
    """Read each period's events once. Instruments with fewer than `min_events` spectra are left out."""
    reading = _Reading()
    for period, events in enumerate(periods):
        for spectra in events:
            reading.add(spectra, period)
    return reading.dataset(len(periods), min_events)


class _Reading:
    def __init__(self) -> None:
        self._instruments: dict[Instrument, int] = {}
        self._events: list[tuple[str, float, int, float]] = []
        self._event, self._instrument, self._travel_time_s = array("q"), array("q"), array("d")
        self._log_moment, self._variance = bytearray(), bytearray()

    def add(self, spectra: EventSpectra, period: int) -> None:
        log_moment, variance = _third_octaves(spectra.stations)
        travel_time_s = np.array([station.s_travel_time_s for station in spectra.stations])
        good = (np.count_nonzero(variance, axis=1) >= _MIN_BANDS) & np.isfinite(travel_time_s)
        for row in np.flatnonzero(good):
            self._event.append(len(self._events))
            instrument = spectra.stations[row].instrument
            self._instrument.append(self._instruments.setdefault(instrument, len(self._instruments)))
        self._travel_time_s.extend(travel_time_s[good])
        self._log_moment += log_moment[good].tobytes()
        self._variance += variance[good].tobytes()
        log_unit_stress_drop = math.log(7 / 16 / source_radius_m(1, 1e3 * spectra.source_vs_km_s) ** 3)
        self._events.append((spectra.event_id, spectra.time, period, log_unit_stress_drop))

    def dataset(self, period_count: int, min_events: int) -> Dataset:
        event, instrument = np.array(self._event, dtype=int), np.array(self._instrument, dtype=int)
        keep = _well_connected(event, instrument, min_events)
        if not keep.any():
            raise TooFewEventsError(
                f"too few spectra: {MIN_STATIONS} stations must share {min_events} local earthquakes with usable "
                f"S waves, and there are {len(self._events)} such earthquake(s) at any station"
            )
        log_moment = np.frombuffer(self._log_moment, np.float32).reshape(-1, _PAIRS)
        variance = np.frombuffer(self._variance, np.float32).reshape(-1, _PAIRS)
        seen = np.flatnonzero(np.any(variance, axis=0, where=keep[:, None]))
        band = slice(seen[0], seen[-1] + 1)
        log_moment, variance = log_moment[keep, band], variance[keep, band]

        kept_events, event = np.unique(event[keep], return_inverse=True)
        ids, times, periods, log_units = zip(*(self._events[index] for index in kept_events), strict=True)
        found = list(self._instruments)
        instruments = sorted(found[index] for index in np.unique(instrument[keep]))
        places = {each: place for place, each in enumerate(instruments)}
        instrument = np.array([places.get(each, -1) for each in found])[instrument[keep]]
        stations = sorted({each.station_id for each in instruments})
        station = np.array([stations.index(each.station_id) for each in instruments])[instrument]
        travel_time_s = np.array(self._travel_time_s)[keep]
        mean_travel_time_s = np.bincount(station, travel_time_s) / np.bincount(station)
        log_size = np.bincount(event, log_moment.max(axis=1)) / np.bincount(event)
        return Dataset(
            frequencies_hz=_BANDS_HZ[band],
            instruments=instruments,
            stations=stations,
            period_count=period_count,
            mean_travel_time_s=mean_travel_time_s,
            event_ids=list(ids),
            time=np.array(times),
            period=np.array(periods),
            log_unit_stress_drop=np.array(log_units),
            log_size=log_size - log_size.mean(),
            event=event,
            instrument=instrument,
            path=station * period_count + np.array(periods)[event],
            extra_travel_time_s=travel_time_s - mean_travel_time_s[station],
            log_moment=log_moment,
            variance=variance,
        )


def _third_octaves(stations: Sequence[StationSpectrum]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The moment spectra, less the noise, and their variances, averaged over pairs of bins that are both usable."""
    power, sigma = np.full((2, len(stations), len(FREQUENCIES_HZ)), np.nan)
    for row, (_, _, _, spectrum) in enumerate(stations):
        first = FREQUENCIES_HZ.searchsorted(0.99 * spectrum.frequencies_hz[0])
        bins = slice(first, first + len(spectrum.frequencies_hz))
        power[row, bins] = np.where(spectrum.usable, spectrum.signal**2 - spectrum.noise**2, np.nan)
        sigma[row, bins] = spectrum.log_sigma
    with np.errstate(all="ignore"):
        log_moment = 0.5 * np.log(power) - np.log([station.s_plateau_per_moment for station in stations])[:, None]
    log_moment = (log_moment[:, 0:-1:2] + log_moment[:, 1::2]) / 2
    variance = (sigma[:, 0:-1:2] ** 2 + sigma[:, 1::2] ** 2) / 4
    usable = np.isfinite(log_moment) & np.isfinite(variance) & (variance > 0)
    return np.where(usable, log_moment, 0).astype(np.float32), np.where(usable, variance, 0).astype(np.float32)


def _well_connected(event: Integers, instrument: Integers, min_events: int) -> Mask:
    """Dropping an instrument can leave an event too few stations, and the other way round."""
    keep = np.ones(len(event), dtype=bool)
    while keep.any():
        enough = (np.bincount(instrument, keep)[instrument] >= min_events) & (
            np.bincount(event, keep)[event] >= MIN_STATIONS
        )
        if enough[keep].all():
            break
        keep &= enough
    return keep
