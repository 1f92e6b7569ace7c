"""Band-passed energy of many channels, in short bins on one grid of absolute time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tstar.detect.filters import Band, difference_filter
from tstar.detect.waveforms import Waveforms
from tstar.numerics.sections import filter_rows
from tstar.records.arrays import Floats, Integers
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window

BINS_PER_S = 10  # association needs times no finer; the picker refines them
_ORDER = 3  # steep enough to keep the microseism out of the lowest band


class BandEnergy:
    """Filters keep their state from call to call, so the result does not depend on how time is cut up."""

    def __init__(self, channels: Sequence[ChannelId], bands_hz: Sequence[Band]) -> None:
        self._channels = channels
        self._bands_hz = bands_hz
        self._rates_hz = np.zeros(len(channels))
        self._last_samples = np.full(len(channels), np.nan)
        self._states = np.zeros((len(bands_hz), len(channels), _ORDER, 2))

    def next_bins(self, waveforms: Waveforms, first_bin: int, stop_bin: int) -> Floats:
        """Mean squared counts by band, channel and bin; NaN where a sample is missing."""
        window = Window(first_bin / BINS_PER_S, stop_bin / BINS_PER_S)
        by_rate: dict[float, dict[int, list[Segment]]] = defaultdict(dict)
        for row, channel in enumerate(self._channels):
            segments = waveforms.read(channel, window)
            if segments and segments[-1].sample_rate_hz > BINS_PER_S:
                by_rate[segments[-1].sample_rate_hz][row] = segments

        energy = np.full((len(self._bands_hz), len(self._channels), stop_bin - first_bin), np.nan)
        running = np.zeros(len(self._channels), dtype=bool)
        for rate_hz, segments_by_row in by_rate.items():
            rows = np.fromiter(segments_by_row, dtype=int)
            self._reset(rows[self._rates_hz[rows] != rate_hz])
            self._rates_hz[rows] = rate_hz
            edges = np.round(np.arange(first_bin, stop_bin + 1) * (rate_hz / BINS_PER_S)).astype(np.int64)
            edges -= edges[0]
            samples = _aligned(list(segments_by_row.values()), window.start_time, rate_hz, int(edges[-1]))
            energy[:, rows] = self._mean_squares(rows, samples, rate_hz, edges)
            running[rows] = True
        self._reset(np.flatnonzero(~running))
        return energy

    def _reset(self, rows: np.ndarray) -> None:
        self._last_samples[rows] = np.nan
        self._states[:, rows] = 0

    def _mean_squares(self, rows: Integers, samples: Floats, rate_hz: float, edges: Integers) -> Floats:
        """`samples` have a free first column."""
        samples[:, 0] = self._last_samples[rows]
        self._last_samples[rows] = samples[:, -1]
        means = np.empty((len(self._bands_hz), len(rows), len(edges) - 1))
        steps = samples[:, 1:] - samples[:, :-1]
        missing = ~np.isfinite(steps)
        if has_gaps := missing.any():
            steps[missing] = 0
        for band, band_hz in enumerate(self._bands_hz):
            filtered, states = steps.copy() if band < len(means) - 1 else steps, self._states[band, rows]
            filter_rows(difference_filter(band_hz, rate_hz, _ORDER), filtered, states)
            self._states[band, rows] = states
            if has_gaps:
                filtered[missing] = np.nan
            means[band] = _summed_squares(filtered, edges, rate_hz)
        means /= edges[1:] - edges[:-1]
        return means


def _summed_squares(rows: Floats, edges: Integers, rate_hz: float) -> Floats:
    if rate_hz % BINS_PER_S:
        return np.add.reduceat(rows**2, edges[:-1], axis=1)
    bins = rows.reshape(len(rows), len(edges) - 1, -1)
    return np.einsum("cbs,cbs->cb", bins, bins)


def _aligned(channels: list[list[Segment]], start_time: float, rate_hz: float, length: int) -> Floats:
    """A row for each channel, after one free column; NaN where a sample is missing."""
    samples = np.empty((len(channels), 1 + length))
    for row, segments in zip(samples[:, 1:], channels, strict=True):
        if len(segments[0].samples) == length and len(segments) == 1 and not segments[0].index_at(start_time):
            row[:] = segments[0].samples
            continue
        row[:] = np.nan
        for segment in segments:
            if segment.sample_rate_hz == rate_hz:
                first = min(-segment.index_at(start_time), length)
                row[first : first + len(segment.samples)] = segment.samples[: length - first]
        if np.isnan(row[-1]) and np.isfinite(row[-2:]).any():
            row[-1] = row[-2]  # at some rates a block holds one sample fewer than the grid, which is no gap
    return samples
