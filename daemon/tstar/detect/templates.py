"""Template matching: finding the repeats of a known waveform, also below the noise (Gibbons and Ringdal 2006).

Each channel is first divided by its running amplitude. The sum of the channels' correlations then needs one inverse
transform for each template, and not one for each of its channels. Only the few peaks of that sum are examined channel
by channel.

The thresholds were chosen on Andorra and WEBNET.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import find_peaks

from tstar.detect.filters import Band
from tstar.detect.traces import RATE_HZ, TEMPLATE_SAMPLES, Traces, interpolated
from tstar.numerics.averages import median
from tstar.numerics.robust import MAD_TO_SIGMA
from tstar.records.arrays import Complexes, Floats
from tstar.records.detections import Match, Template, TemplateTrace
from tstar.records.waveforms import Window

_BANDS_HZ = ((1.5, 8.0), (4.0, 14.0))
_HIGH_BAND_ADVANTAGE = 2.0  # in energy over noise. The low band keeps its shape over a wider patch of sources
_HIGH_BAND_EXPONENT = 0.65  # makes a correlation in the high band what the same pairs at WEBNET have in the low
_MAX_TRACES = 12  # bounds the cost of a template
_MIN_ENERGY_RATIO = 3.0  # over the noise: at most a third of a template's trace is then noise
_WEIGHT_EXPONENT = 0.25  # of that ratio. 0.5 is best in theory, but leaves all to the nearest station
_NOISE_SAMPLES = round(8 * RATE_HZ)

_OVERSAMPLING = 2  # at 40 Hz, the peak of a 10 Hz correlation can lose a third between samples
_FINE_RATE_HZ = _OVERSAMPLING * RATE_HZ
_MIN_SIGNIFICANCE = 5.0  # worth a closer look
_DETECTION_SIGNIFICANCE = 7.0  # normal noise reaches this with a hundred templates about once in ten years
_DETECTION_SIGNIFICANCE_WITHOUT_BEST = (
    3.0  # without the station that fits best, which may have a disturbance of its own
)
_LOCAL_SAMPLES = round(5 * _FINE_RATE_HZ)
_LOCAL_SIGMA_SHARE = 0.85  # the local scatter is itself uncertain by 15%
_MAX_LAG = 4  # samples: a source that has moved by 300 m shifts its stations by this much
_NO_LAG = _OVERSAMPLING * _MAX_LAG
_NOISE_MARGIN = 1.5  # noise differs by this from one few seconds to the next, and a weak signal gets the benefit
_DETECTION_SIMILARITY = 0.5  # less is some other signal, on which a part of the template happens to lie
_CLEAR_CORRELATION = 0.4  # noise seldom gives this within those lags


class _Fit(NamedTuple):
    """Of one channel."""

    trace: TemplateTrace
    by_lag: Floats
    """Correlations, from `_MAX_LAG` samples early to as many late, at twice the rate."""
    signal_share: float
    """Of the energy, by the noise just before."""
    amplitudes: Floats | None
    """Over the template's, by lag."""


def cut_template(traces: Traces, time: float, starts: Mapping[str, Window], min_stations: int) -> Template | None:
    """The clearest channels of a signal, in its clearest band. None if too few stations stand above their noise.

    `starts` says for each station when its traces may begin. Each takes the loudest six seconds that this allows.
    """
    cuts = [sorted(_cuts(traces, time, starts, band), key=lambda cut: -cut[0])[:_MAX_TRACES] for band in _BANDS_HZ]
    low, high = (sum(math.log(ratio) for ratio, _ in each) for each in cuts)
    band = int(high > low + len(cuts[0]) * math.log(_HIGH_BAND_ADVANTAGE))
    chosen = tuple(trace._replace(weight=(ratio / cuts[band][0][0]) ** _WEIGHT_EXPONENT) for ratio, trace in cuts[band])
    return Template(_BANDS_HZ[band], chosen) if len(set(map(_station, chosen))) >= max(min_stations, 1) else None


def strongest_moment(template: Template) -> tuple[str, float]:
    """The station of the clearest trace, and the delay of its largest sample."""
    trace = template.traces[0]
    return _station(trace), trace.delay_s + int(np.abs(np.frombuffer(trace.samples, np.int8)).argmax()) / RATE_HZ


def find_matches(traces: Traces, templates: Mapping[str, Template], window: Window, min_stations: int) -> list[Match]:
    """The matches whose times lie in `window`, for templates by family. One signal may match several."""
    return [
        match
        for family_id, template in templates.items()
        for match in _matches(traces, family_id, template, window, min_stations)
    ]


def _cuts(
    traces: Traces, time: float, starts: Mapping[str, Window], band_hz: Band
) -> Iterator[tuple[float, TemplateTrace]]:
    """Each with its energy over that of the noise."""
    for name, channel in traces.channels.items():
        if channel.id.station_id not in starts:
            continue
        first, last = (max(traces.index_at(end), 0) for end in starts[channel.id.station_id])
        samples = traces.filtered(name, band_hz)
        noise, span = samples[max(first - _NOISE_SAMPLES, 0) : first], samples[first : last + TEMPLATE_SAMPLES]
        noise = noise[np.isfinite(noise)]
        if 4 * len(noise) < _NOISE_SAMPLES or len(span) < TEMPLATE_SAMPLES or np.isnan(span).any() or not noise.any():
            continue
        sums = np.concatenate([[0], np.cumsum(span**2)])
        start = int(np.argmax(sums[TEMPLATE_SAMPLES:] - sums[:-TEMPLATE_SAMPLES]))
        cut = span[start : start + TEMPLATE_SAMPLES]
        if (ratio := float(np.mean(cut**2) / np.mean(noise**2))) >= _MIN_ENERGY_RATIO:
            peak, delay_s = float(np.abs(cut).max()), traces.start_time - time + (first + start) / RATE_HZ
            scaled = np.rint(127 * cut / peak).astype(np.int8).tobytes()
            yield ratio, TemplateTrace(name, scaled, delay_s, 1.0, peak, traces.response_key(name))


def _matches(traces: Traces, family_id: str, template: Template, window: Window, min_stations: int) -> Iterator[Match]:
    shared = [trace for trace in template.traces if trace.channel in traces.channels]
    if len(set(map(_station, shared))) < max(min_stations, 1):
        return
    first_delay_s = min(trace.delay_s for trace in shared)
    shifts = {trace: round((trace.delay_s - first_delay_s) * RATE_HZ) for trace in shared}
    if (found := _summed_correlation(traces, template, shifts)) is None:
        return
    sums, sigma = found
    first, stop = (max(_OVERSAMPLING * traces.index_at(end + first_delay_s), 0) for end in window)
    if sums[first:stop].max(initial=0) < _MIN_SIGNIFICANCE * sigma:
        return
    for peak in first + find_peaks(sums[first:stop], height=_MIN_SIGNIFICANCE * sigma, distance=2 * _FINE_RATE_HZ)[0]:
        place = (peak + _vertex(sums[peak - 1 : peak + 2])) / _OVERSAMPLING
        fits = _fits(traces, template.band_hz, shifts, place)
        if len({_station(fit.trace) for fit in fits}) >= max(min_stations, 1):
            # A ringing coda is more like a ringing template than noise is, whatever its source.
            local_sigma = _LOCAL_SIGMA_SHARE * _sigma(sums[max(peak - _LOCAL_SAMPLES, 0) : peak + _LOCAL_SAMPLES])
            time = traces.start_time + place / RATE_HZ - first_delay_s
            yield _match(family_id, time, float(sums[peak]) / max(sigma, local_sigma), fits, template.band_hz)


def _summed_correlation(
    traces: Traces, template: Template, shifts: Mapping[TemplateTrace, int]
) -> tuple[Floats, float] | None:
    """At twice the rate, with its standard deviation. It is zero where less than half of the weight has data."""
    count = max(traces.length - TEMPLATE_SAMPLES - max(shifts.values()), 0)
    variances: Floats = np.zeros(1)  # one value, unless a channel has gaps
    steady = 0.0
    for trace, shift in shifts.items():
        if (is_whole := traces.is_whole(trace.channel, template.band_hz)) is None:
            steady += trace.weight**2
        else:
            variances = variances + np.float32(trace.weight**2) * is_whole[shift : shift + count]
    variances += steady
    is_covered = 2 * variances >= sum(trace.weight**2 for trace in template.traces)
    if np.count_nonzero(np.broadcast_to(is_covered, count)) < TEMPLATE_SAMPLES:
        return None
    spectrum = sum(
        traces.levelled_spectrum(trace.channel, template.band_hz) * _spectrum(trace, shift, traces.fft_length)
        for trace, shift in shifts.items()
    )
    sums = fft.irfft(spectrum, _OVERSAMPLING * traces.fft_length)[: count * _OVERSAMPLING]
    scales = is_covered / np.sqrt(np.maximum(variances, 1e-9))
    sums *= scales if len(scales) == 1 else np.repeat(scales, _OVERSAMPLING)
    return (sums, sigma) if (sigma := _sigma(sums[:: 3 * _OVERSAMPLING])) else None


def _sigma(sums: Floats) -> float:
    """From the median size, which the peaks do not move."""
    return MAD_TO_SIGMA * median(np.abs(sums[sums != 0])) if sums.any() else 0.0


def _fits(traces: Traces, band_hz: Band, shifts: Mapping[TemplateTrace, int], place: float) -> list[_Fit]:
    """Of the channels that have samples there. To interpolate their products is the same as to interpolate them."""
    whole, cuts, noises = [], [], []
    for trace, shift in shifts.items():
        samples, first = traces.filtered(trace.channel, band_hz), math.floor(place) + shift - _MAX_LAG
        cut = samples[first - 1 : first + TEMPLATE_SAMPLES + 2 * _MAX_LAG + 3]
        if first >= 1 and len(cut) == TEMPLATE_SAMPLES + 2 * _MAX_LAG + 4 and cut @ cut > 0:  # which NaN is not
            before = samples[max(first - _NOISE_SAMPLES, 0) : first] ** 2
            before = before[np.isfinite(before)]
            # The median of squared normal noise is 0.455 of its mean. Unlike the mean, it overlooks the signal's own P.
            noises.append(_NOISE_MARGIN * median(before) / 0.455 if len(before) else 0.0)
            whole.append(trace)
            cuts.append(cut)
    if not whole:
        return []
    shapes = np.frombuffer(b"".join(trace.samples for trace in whole), np.int8).reshape(len(whole), -1).astype(float)
    lags = 1 + place % 1 + np.arange(2 * _NO_LAG + 1) / _OVERSAMPLING
    products = interpolated(np.array(list(map(np.correlate, cuts, shapes))), lags)
    energies = np.square(interpolated(np.array(cuts), lags[_NO_LAG] + np.arange(TEMPLATE_SAMPLES))).sum(axis=1)
    fits = []
    for trace, row, energy, own, noise in zip(
        whole, products, energies.tolist(), np.square(shapes).sum(axis=1).tolist(), noises, strict=True
    ):
        if energy:
            is_comparable = traces.response_key(trace.channel) == trace.response_key
            amplitudes = row * (127 / own / trace.peak_counts) if trace.peak_counts and is_comparable else None
            fits.append(_Fit(trace, row / math.sqrt(energy * own), 1 - noise * TEMPLATE_SAMPLES / energy, amplitudes))
    return fits


def _match(family_id: str, time: float, significance: float, fits: Sequence[_Fit], band_hz: Band) -> Match:
    by_station: dict[str, list[Floats]] = defaultdict(list)
    for fit in fits:
        by_station[_station(fit.trace)].append(fit.by_lag)
    lags_s, places = {}, dict.fromkeys(by_station, _NO_LAG)
    for station, rows in by_station.items():
        mean = sum(rows[1:], rows[0]) / len(rows)
        if mean[place := 1 + int(mean[1:-1].argmax())] >= _CLEAR_CORRELATION:
            places[station] = place
            lags_s[station] = (place - _NO_LAG + _vertex(mean[place - 1 : place + 2])) / _FINE_RATE_HZ
    correlations = np.minimum([fit.by_lag[places[_station(fit.trace)]] for fit in fits], 1)
    # Noise lowers a correlation by the root of the signal's share. This is the least-squares fit of that law.
    roots = np.sqrt(np.maximum([fit.signal_share for fit in fits], correlations**2))
    sizes = [
        (fit.amplitudes[places[_station(fit.trace)]], fit.trace.weight**2) for fit in fits if fit.amplitudes is not None
    ]
    amplitude = sum(size * weight for size, weight in sizes) / sum(weight for _, weight in sizes) if sizes else 0.0
    similarity = float(correlations @ roots / max(roots @ roots, 1e-9))
    is_detection = (
        significance >= _DETECTION_SIGNIFICANCE
        and significance * _share_without_best(by_station) >= _DETECTION_SIGNIFICANCE_WITHOUT_BEST
        and similarity >= _DETECTION_SIMILARITY
    )
    return Match(
        family_id,
        time,
        significance,
        is_detection,
        correlation=median(correlations),
        similarity=max(similarity, 0) ** (1 if band_hz == _BANDS_HZ[0] else _HIGH_BAND_EXPONENT),
        relative_amplitude=float(amplitude) if amplitude > 0 else None,
        lags_s=lags_s,
    )


def _share_without_best(by_station: Mapping[str, Sequence[Floats]]) -> float:
    """Of the significance, that is left without the station that adds most. All of it, if there is only one."""
    totals = {station: sum(row[_NO_LAG] for row in rows) for station, rows in by_station.items()}
    best, channels = max(totals, key=totals.__getitem__), sum(map(len, by_station.values()))
    if len(totals) == 1 or (total := sum(totals.values())) <= 0:
        return float(len(totals) == 1)
    return (1 - totals[best] / total) * math.sqrt(channels / (channels - len(by_station[best])))


@lru_cache(maxsize=4000)  # 50 MB: the scans of a hundred templates, and their events
def _spectrum(trace: TemplateTrace, shift: int, fft_length: int) -> Complexes:
    """Conjugated, of a template's trace at the size of its weight, that starts `shift` samples late."""
    shape = np.frombuffer(trace.samples, np.int8).astype(np.float32)
    return fft.rfft(np.pad(shape * np.float32(trace.weight / np.linalg.norm(shape)), (shift, 0)), fft_length).conj()


def _vertex(three: Floats) -> float:
    """Where the parabola through three values peaks, counted from the middle one."""
    before, middle, after = three.tolist()
    curvature = before - 2 * middle + after
    return min(max((before - after) / (2 * curvature), -1.0), 1.0) if curvature < 0 else 0.0


def _station(trace: TemplateTrace) -> str:
    return trace.channel.rsplit(".", 2)[0]
