"""Bursts: the sudden, lasting, network-wide shaking of an explosion or of a large flow.

A station is in a burst when its amplitude in the tremor band has leapt to many times that of the minutes before, and
has held for over a minute. Three other things can do as much, and each is told apart by its own physics:

- A local earthquake peaks within seconds, and its coda then dies away.
- A distant earthquake can shake for minutes, but its path has absorbed the high frequencies, and its long source
  radiates low ones. So its velocity is largest below the tremor band, where that of a volcano is small.
- A fault in shared telemetry writes the same samples into several channels. The ground never does.

Clipping hides an earthquake's peak, and so makes its coda look steady. A clipped burst is therefore in doubt.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tstar.activity.amplitudes import FRAME_S, LONG_PERIOD, TREMOR
from tstar.records.arrays import Floats
from tstar.records.waveforms import Segment, Window

STEP_S = 30
"""Bursts are sought this often. With `_HELD_FRAMES`, one is found 72 to 102 s after it is loud."""

_HELD_FRAMES = 72 // FRAME_S  # by then the coda of a local earthquake has died far below its peak
_RISE_FRAMES = 108 // FRAME_S  # the explosions of Montserrat 2003 and Redoubt 2009 rise within two one-minute means
_BEFORE_FRAMES = 240 // FRAME_S  # long enough for its median to pass over an earthquake
_MIN_BEFORE_FRAMES = 60 // FRAME_S  # as for a window of RSAM
HISTORY_S = FRAME_S * (_BEFORE_FRAMES + _RISE_FRAMES + _HELD_FRAMES)

ONSET_RATIO = 3.0
"""A burst begins and ends at this many times the amplitude before it, which the frames of steady noise never reach."""
# Of the peak. The explosions of Montserrat 2003 keep 0.4; the earthquakes of Andorra and Ridgecrest, up to Mw 7.1, 0.1.
_MIN_HELD_SHARE = 0.25
# Midway between the signals of Etna, St Helens, Gareloi and Redoubt (0.1-0.5) and distant earthquakes (1-7).
_MAX_LONG_PERIOD_RATIO = 0.75
_MIN_CREST_FACTOR = 2.0  # peak over rms: about 3 for half a minute of random shaking, and 1 for a square wave
_MIN_CLIPPED_SHARE = 0.7  # a channel that still clips stays near 1; the codas of Andorra and Ridgecrest leave it at 0.6
_COPY_CORRELATION = 0.9  # stations a wavelength apart correlate far less at zero lag


class StationBurst(NamedTuple):
    onset_time: float
    amplitude: float
    """The median rms while it has held, in the units of the frames."""
    before: float
    """The same for the minutes before the onset."""
    long_period_ratio: float
    """The rms that it adds below the tremor band, over that within it. NaN for an instrument that lacks that band."""
    last_share: float
    """The amplitude of its last frames over its peak."""


@dataclass(frozen=True)
class Burst:
    time: float
    """When it was recognised."""
    stations: Mapping[str, StationBurst]
    stations_working: int
    is_clipped: bool = False
    """At half of its stations or more."""

    @property
    def onset_time(self) -> float:
        return float(np.median([station.onset_time for station in self.stations.values()]))

    @property
    def is_network_wide(self) -> bool:
        """It takes more than half of the working stations, and at least two."""
        return len(self.stations) >= max(2, self.stations_working // 2 + 1)


def find_burst(powers: Mapping[str, Floats], time: float, min_ratio: float) -> Burst | None:
    """`powers` has a table of frames for each station, over the `HISTORY_S` that end at `time`."""
    working = {name: table for name, table in powers.items() if np.isfinite(table[-_HELD_FRAMES:, TREMOR]).any()}
    stations = {name: found for name, table in working.items() if (found := _station_burst(table, time, min_ratio))}
    burst = Burst(time, stations, len(working))
    if not burst.is_network_wide:
        return None
    ratios = [each.long_period_ratio for each in stations.values() if np.isfinite(each.long_period_ratio)]
    return None if ratios and np.median(ratios) > _MAX_LONG_PERIOD_RATIO else burst


def _station_burst(powers: Floats, time: float, min_ratio: float) -> StationBurst | None:
    amplitudes = np.sqrt(powers[:, TREMOR])
    before, since = amplitudes[:_BEFORE_FRAMES], amplitudes[_BEFORE_FRAMES:]
    held = np.sort(since[-_HELD_FRAMES:])  # any gap comes last
    # The second quietest frame stands for the floor. This first test is cheap, and quiet stations stop at it.
    if not held[1] >= min_ratio * np.fmin.reduce(before) or np.isnan(held[-3]):
        return None
    if np.isfinite(before).sum() < _MIN_BEFORE_FRAMES or held[1] < min_ratio * (usual := float(np.nanmedian(before))):
        return None
    quiet = np.flatnonzero(since[: 1 - _HELD_FRAMES] < ONSET_RATIO * usual)
    if not len(quiet) or held[1] < _MIN_HELD_SHARE * (peak := np.nanmax(since[quiet[-1] :])):
        return None
    amplitude, low = float(np.nanmedian(held)), powers[:, LONG_PERIOD]
    long_period_ratio = np.nan
    if np.isfinite(low[:_BEFORE_FRAMES]).any() and np.isfinite(low[-_HELD_FRAMES:]).any():
        added = np.nanmedian(low[-_HELD_FRAMES:]) - np.nanmedian(low[:_BEFORE_FRAMES])
        long_period_ratio = float(np.sqrt(max(added, 0))) / amplitude
    onset_time, last_share = time - FRAME_S * int(len(since) - quiet[-1] - 1), float(np.nanmedian(since[-3:]) / peak)
    return StationBurst(onset_time, amplitude, usual, long_period_ratio, last_share)


def checked_on_samples(burst: Burst, segments: Sequence[Segment]) -> Burst:
    """Without the stations that copy another, and those that were clipped and have begun to fade, as a coda does.

    `segments` has the latest unbroken samples of each station, from the onset on.
    """
    span = Window(burst.onset_time + 2 * FRAME_S, burst.onset_time + 7 * FRAME_S)
    clipped = {segment.channel.station_id for segment in segments if _is_held_down(segment.within(span))}
    fading = {name for name in clipped if burst.stations[name].last_share < _MIN_CLIPPED_SHARE}
    copied = _copied_stations([segment.cut(Window(burst.time - STEP_S, burst.time)) for segment in segments])
    stations = {name: each for name, each in burst.stations.items() if name not in fading | copied}
    return replace(burst, stations=stations, is_clipped=2 * len(clipped & stations.keys()) >= len(stations))


def _is_held_down(samples: NDArray[Any]) -> bool:
    """Whether clipping, sharp or soft, rules the amplitude. A few clipped peaks would not hide a coda's decay."""
    return len(samples) > 1 and np.ptp(samples.astype(float)) / 2 < _MIN_CREST_FACTOR * samples.std()


def _copied_stations(segments: Sequence[Segment]) -> set[str]:
    """The stations whose samples repeat those of another, but for a factor. The segments cover the same time."""
    copied: set[str] = set()
    for count in {len(segment.samples) for segment in segments}:
        alike = [segment for segment in segments if len(segment.samples) == count]
        if len(alike) > 1 and count > 2:
            correlations = np.abs(np.corrcoef([np.diff(segment.samples.astype(float)) for segment in alike]))
            is_copy = (correlations > _COPY_CORRELATION).sum(axis=1) > 1
            copied |= {segment.channel.station_id for segment, same in zip(alike, is_copy, strict=True) if same}
    return copied
