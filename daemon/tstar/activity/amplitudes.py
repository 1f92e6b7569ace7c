"""RSAM (Endo and Murray 1991), SSAM (Rogers and Stephens 1995) and DSAR (Caudron and others 2019).

All come from the spectra of short frames. Medians over the frames pass over spikes and earthquakes.
A channel without a response is measured in counts, as if it were a seismometer that is flat in velocity.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tstar.measure.instrument import Band, cosine_taper, instrument_band
from tstar.records.activity import SSAM_EDGES_HZ, Amplitudes
from tstar.records.arrays import Complexes, Floats
from tstar.records.channels import COUNTS_KEY, Channel, ChannelId, Response
from tstar.records.waveforms import Segment, Window

FRAME_S = 6  # several periods of the lowest band, and short enough for an earthquake to spoil few
RSAM_BAND = Band(1.0, 10.0)
DSAR_BANDS = (Band(4.5, 8.0), Band(8.0, 16.0))

_LONG_PERIOD_BAND = Band(0.25, 0.75)  # the lowest that a frame resolves, and below most volcanic tremor
_MIN_FRAMES = 10  # a minute
_HIGHEST_HZ = 41.0  # just past any band that can be asked for
_MIN_MOVING_SHARE = 0.1  # of the samples; fewer mark a dead channel or a filled gap
_SHARE_OF_BAND_TOP = 0.85  # a band may reach this little past the instrument's

# The columns of a table of frames.
RSAM, TREMOR, LONG_PERIOD, TREMOR_DISPLACEMENT, _DSAR_LOW, _DSAR_HIGH, _MOMENT_LOW, _MOMENT_HIGH, _SSAM = range(9)
_COLUMNS = _SSAM + len(SSAM_EDGES_HZ) - 1


class _Analyser(NamedTuple):
    taper: NDArray[np.float32]
    weights: Floats
    """From the squared lines of a frame to each column; NaN for a band that the instrument lacks."""


def response_or_counts(channel: Channel) -> Response:
    """The channel's response, or one that leaves its counts as they are. Another channel's counts get another key."""
    key = f"{COUNTS_KEY} {channel.id.location}.{channel.id.channel}"
    return channel.response or Response(key, "velocity", 1.0, _flat_in_velocity)


def is_in_counts(response_key: str) -> bool:
    return response_key.startswith(COUNTS_KEY)


def _flat_in_velocity(frequencies_hz: Floats) -> Complexes:
    return np.asarray(2j * np.pi * frequencies_hz, np.complex128)


def frame_powers(segments: Sequence[Segment], response: Response, window: Window, tremor_band: Band) -> Floats:
    """Mean squared ground motion, with a row for each frame of the window. A frame with any gap is NaN."""
    powers = np.full((round(window.duration_s / FRAME_S), _COLUMNS), np.nan)
    for segment in segments:
        analyser = _analyser(segment.channel, response, segment.sample_rate_hz, tremor_band)
        if analyser is None or len(segment.samples) < len(analyser.taper):
            continue
        length = len(analyser.taper)
        offsets = np.round(np.arange(len(powers)) * FRAME_S * segment.sample_rate_hz).astype(int)
        starts = segment.index_at(window.start_time) + offsets
        rows = np.flatnonzero((starts >= 0) & (starts + length <= len(segment.samples)))
        frames = segment.samples.take(starts[rows, None] + np.arange(length))
        # Second differences hold no offset, and little of the microseism that would leak into the lowest bands.
        steps = np.subtract(frames[:, 1:], frames[:, :-1], dtype=np.result_type(frames, np.int64)).astype(np.float32)
        moving = np.count_nonzero(steps, axis=1) >= _MIN_MOVING_SHARE * length
        lines = fft.rfft(np.diff(steps) * analyser.taper[1:-1], length)[:, : len(analyser.weights)]
        powers[rows[moving]] = (np.square(np.abs(lines), dtype=float) @ analyser.weights)[moving]
    powers[np.isinf(powers)] = np.nan
    return powers


def summarise(station_id: str, time: float, response_key: str, powers: Floats) -> Amplitudes | None:
    """None if less than a minute had data."""
    sound = powers[np.isfinite(powers).any(axis=1)]
    if len(sound) < _MIN_FRAMES:
        return None
    low, high = sound[:, _DSAR_LOW], sound[:, _DSAR_HIGH]
    spacing_hz = sound[:, _MOMENT_HIGH] / high - sound[:, _MOMENT_LOW] / low
    *power, ratio, spacing = np.median(np.column_stack([sound, low / high, spacing_hz]), axis=0)
    amplitude, absent = np.sqrt(power), np.full(len(power), np.nan)
    m_s, counts = (absent, amplitude) if is_in_counts(response_key) else (amplitude, absent)
    return Amplitudes(
        station_id=station_id,
        time=time,
        response_key=response_key,
        coverage=len(sound) / len(powers),
        rsam_m_s=float(m_s[RSAM]),
        ssam_m_s=m_s[_SSAM:],
        dsar=float(np.sqrt(ratio)),
        dsar_spacing_hz=float(spacing),
        rsam_counts=float(counts[RSAM]),
        ssam_counts=counts[_SSAM:],
    )


@lru_cache(maxsize=512)
def _analyser(channel: ChannelId, response: Response, rate_hz: float, tremor_band: Band) -> _Analyser | None:
    trusted = instrument_band(channel, response, rate_hz)
    if trusted is None:
        return None
    length = round(FRAME_S * rate_hz)
    taper = cosine_taper(length, length, length)
    line_hz = rate_hz / length
    top_hz = min(trusted.high_hz / _SHARE_OF_BAND_TOP, rate_hz / 2)
    frequencies_hz: Floats = line_hz * np.arange(1, int(min(top_hz, _HIGHEST_HZ) / line_hz) + 1, dtype=np.float64)
    gain = np.abs(response.counts_per_metre(frequencies_hz)) * (2 * np.sin(np.pi * frequencies_hz / rate_hz)) ** 2
    displacement = 2 / (length * (taper @ taper) * np.where(gain > 0, gain, np.inf) ** 2)
    velocity = displacement * (2 * np.pi * frequencies_hz) ** 2

    def share(low_hz: float, high_hz: float) -> Floats:
        """Of each line, what lies inside the band."""
        if low_hz < trusted.low_hz or high_hz > top_hz or low_hz >= high_hz:
            return np.full(len(frequencies_hz), np.nan)
        return np.clip(np.minimum(high_hz - frequencies_hz, frequencies_hz - low_hz) / line_hz + 0.5, 0, 1)

    def narrowed(band: Band) -> Floats:
        return share(max(band.low_hz, trusted.low_hz), min(band.high_hz, top_hz))

    columns = [velocity * narrowed(band) for band in (RSAM_BAND, tremor_band, _LONG_PERIOD_BAND)]
    columns += [displacement * narrowed(tremor_band)]
    columns += [displacement * frequencies_hz**order * share(*band) for order in (0, 1) for band in DSAR_BANDS]
    columns += [velocity * share(*band) for band in pairwise(SSAM_EDGES_HZ)]
    return _Analyser(taper.astype(np.float32), np.vstack([np.zeros(_COLUMNS), np.column_stack(columns)]))
