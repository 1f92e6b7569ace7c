"""A small network's verdict on an arrival: local, regional, teleseismic, or undecided.

No single sign decides. Each trial source is asked how well it explains
- the times of the onsets,
- their amplitudes, which fall with distance from a near source and are alike for a far one,
- the envelopes, in which a near source shows its S within seconds and then fades, and a far one goes on,
- the share of high frequencies, which the mantle absorbs, the likeness of the waveforms, and the share of the stations
  that triggered.

The likelihoods are summed over the sources of each kind, so a kind that can explain anything gains nothing by it. Two
more explanations compete: a fault of the telemetry, which reaches all stations at once, and triggers that belong to no
one P wave. An arrival is distant only if that is more probable than all the rest together, and far more so than a
local source.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, logsumexp, ndtr

from tstar.distant import envelope
from tstar.distant.layout import MIN_ARRAY_STATIONS
from tstar.distant.onset_features import OnsetFeatures, onset_features
from tstar.distant.timing import timed
from tstar.distant.trial_sources import LOCAL, REGIONAL, TELESEISMIC, TrialSources
from tstar.records.arrays import Floats
from tstar.records.distant import PlaneWave
from tstar.records.estimates import Z_90, Estimate
from tstar.records.events import EventKind, Pick
from tstar.records.waveforms import Recording

FAULT, UNRELATED = 3, 4
"""The explanations that follow the three kinds of source in the tables below."""

# Judgements for a restless volcano, where a local event wrongly called distant is the dearer mistake.
_PRIORS = np.array([0.85, 0.015, 0.015, 0.02, 0.1])
_SMALL_NETWORK_KM = 10.0  # the radius that those hold for
_WIDEST_RATIO = 0.1  # at 100 km, local and regional events are about equally frequent
_DOUBTFUL_SNR = 5.0  # twice what triggers
_MIN_PROBABILITY = 0.6  # of a distant source
_MIN_ODDS_AGAINST_LOCAL = 9.0
_MAX_NEARBY_TELESEISMIC = 1e-3  # too little for a catalogue's word to make up

# Read from the clusters of the local data sets, and from the Okhotsk, Loyalty and Samos records.
_COHERENT_SHARES = np.array([0.15, 0.25, 0.8, 0.5, 0.1])
_TRIGGERED_SHARE_BETA = np.array([1.0, 5.0, 4.0, 1.0, 0.7])  # a in a beta(a, 1) law for the share that triggers
_HIGH_OVER_LOW = (  # a mixture for each explanation: share, median, and sigma of the logarithm
    ((0.75, 1.0, 1.0), (0.25, 0.15, 1.0)),
    ((1.0, 0.35, 1.0),),
    ((1.0, 0.08, 0.8),),
    ((1.0, 0.5, 1.5),),
    ((1.0, 0.5, 1.5),),
)
_HIGH_OVER_LOW_RANGE = (0.04, 10.0)  # beyond which noise and the filters' skirts decide
_AMPLITUDE_LOG_SIGMA = 0.6  # sites, and the radiation pattern
_ABSORPTION_KM = 200.0  # over which P near 1.5 Hz falls by e, as in the Samos records
_STRONGEST_M_S = np.array([10, 5e-3, 5e-5, 10, 10])  # Samos at 150 km, and Okhotsk, are within a factor of 3 of these
_WRONG_GAINS = 0.002  # the chance that such a level is an error of the metadata
_VOLCANIC_REACH_KM = 10.0  # the size of an edifice
_LONG_RUPTURE_M_S_KM = 0.03  # rms velocity times distance for about Mw 5.5, from the Californian records

# Errors of the predicted times. Those per km of a station's offset are 15% of a crustal slowness for a near source,
# and for a far one what dipping layers do to a steep ray.
_TIME_ERRORS_S = np.array([0.1, 0.08, 0.05])
_TIME_ERRORS_S_KM = np.array([0.025, 0.012, 0.006])
_CLIMB_ERROR = 0.2  # the velocity of an edifice is little known
_MISCORRELATED_SHARE = 0.2  # a judgement, from the transplanted Loyalty records
_SIMULTANEOUS_S = 0.015  # a sample or two
_FREEDOM = 3.0  # heavy tails, for a trigger on noise or on a later phase
_OUTLIER_SIGMAS = 5.0  # such a pick is left out of the stored event
_SHARED_ERROR = 0.4  # of the variance of the envelopes, between stations: they all see one source
_SOURCES_KEPT = 150  # of each kind, after the times and amplitudes
_RANGE_LOG_SIGMA = 0.4  # beyond the spread of the sources, on the networks cut from the Samos records
_GRID_SIGMA_S_KM = 0.002  # what the spacing of the trial sources leaves open


class Arrival(NamedTuple):
    kind: EventKind
    wave: PlaneWave
    picks: tuple[Pick, ...]
    peak_m_s: float
    range_km: Estimate
    """From the network's centre, for a regional source."""


class Verdict(NamedTuple):
    arrival: Arrival | None
    probabilities: tuple[float, ...] = ()
    """Of a local, regional and teleseismic source, a fault, and unrelated triggers. Empty for lack of records."""

    @property
    def is_nearby(self) -> bool:
        """It cannot be teleseismic, whatever a catalogue predicts for this moment."""
        return bool(self.probabilities) and self.probabilities[TELESEISMIC] < _MAX_NEARBY_TELESEISMIC


def recognise(
    picks: Sequence[Pick], recordings: Mapping[str, Recording], sources: TrialSources, span_s: float
) -> Verdict:
    """`picks`: one a station, within `span_s`. `recordings`: by station, in the order of `sources`."""
    features = {p.station_id: found for p in picks if (found := onset_features(recordings[p.station_id], p.time))}
    if len(features) < MIN_ARRAY_STATIONS:
        return Verdict(None)
    timing = timed([pick for pick in picks if pick.station_id in features], recordings)
    picks, is_coherent = timing.correlated or timing.onsets, timing.correlated is not None
    onsets = list(features.values())
    columns = [list(recordings).index(pick.station_id) for pick in picks]

    times = _fit_times(picks, sources, columns)
    by_times = times.log_likelihood
    if is_coherent:  # the correlation may have skipped cycles of a near source, or followed an earlier event's coda
        by_onsets = _fit_times(timing.onsets, sources, columns).log_likelihood + math.log(_MISCORRELATED_SHARE)
        by_times = np.logaddexp(by_times, by_onsets)
    scores = sources.log_priors + by_times + _amplitude_fit(onsets, sources.distances_km[:, columns])
    kept = np.concatenate([_best(scores, sources.kinds == kind) for kind in (LOCAL, REGIONAL, TELESEISMIC)])
    shapes = envelope_fits(onsets)
    is_small = is_ordinary(onsets, sources.nearest_km[kept], np.median(sources.distances_km[kept], axis=1))
    rows = np.where(is_small & (sources.kinds[kept] == LOCAL), envelope.ORDINARY, sources.kinds[kept])
    scores = scores[kept] + envelope_evidence(shapes, sources.s_minus_p_s[kept][:, columns], rows)

    evidence = [logsumexp(scores[sources.kinds[kept] == kind]) for kind in (LOCAL, REGIONAL, TELESEISMIC)]
    evidence += [each + _sourceless_fit(onsets, shapes, sources) for each in _sourceless_times(picks, span_s)]
    silent = sum(
        _is_listening(recording, picks[0].time) for name, recording in recordings.items() if name not in features
    )
    log_odds = _log_priors(sources, picks) + evidence + _general_signs(onsets, is_coherent, silent)
    probabilities = np.exp(log_odds - logsumexp(log_odds))
    arrival = None
    far = probabilities[REGIONAL] + probabilities[TELESEISMIC]
    if far >= max(_MIN_PROBABILITY, _MIN_ODDS_AGAINST_LOCAL * probabilities[LOCAL]):
        kind = REGIONAL if probabilities[REGIONAL] > probabilities[TELESEISMIC] else TELESEISMIC
        of_kind = sources.kinds[kept] == kind
        arrival = _arrival(picks, onsets, sources, times, kept[of_kind], scores[of_kind])
    return Verdict(arrival, tuple(probabilities.tolist()))


def envelope_fits(onsets: Sequence[OnsetFeatures]) -> Floats:
    """Log likelihoods by station, S minus P time and shape. Stations count as fewer, by Kish's (1965) design effect."""
    fits = np.array([envelope.log_likelihoods(onset.envelope) for onset in onsets])
    return fits / (1 + _SHARED_ERROR * (len(onsets) - 1))


def envelope_evidence(fits: Floats, s_minus_p_s: Floats, kinds: np.ndarray) -> Floats:
    """For sources with these S minus P times at the stations, summed over the shapes."""
    by_shape = fits[np.arange(len(fits)), envelope.nearest_s_minus_p(s_minus_p_s)].sum(axis=1)
    return logsumexp(by_shape + envelope.SHAPE_LOG_ODDS[kinds], axis=1)


def is_ordinary(onsets: Sequence[OnsetFeatures], nearest_km: Any, usual_km: Any) -> np.ndarray:
    """Whether a local source is too far for a volcanic signal, and too weak for a long rupture.

    The distances are the epicentre's from the nearest station, and the hypocentre's from the median one.
    """
    return (nearest_km > _VOLCANIC_REACH_KM) & (_peak_m_s(onsets) * usual_km < _LONG_RUPTURE_M_S_KM)


def _peak_m_s(onsets: Sequence[OnsetFeatures]) -> float:
    """The median rms velocity in the strongest span; NaN without responses."""
    peaks = [math.sqrt(onset.envelope.power[0].max()) for onset in onsets if onset.low_m_s > 0]
    return float(np.median(peaks)) if peaks else math.nan


def _log_priors(sources: TrialSources, picks: Sequence[Pick]) -> Floats:
    """The wider the network, the larger a local event must be to cross it, and so the rarer it is.

    The clearer the onsets, the less likely they are to be noise or a mixture of phases.
    """
    rarity = np.clip(_SMALL_NETWORK_KM / max(np.median(sources.offsets_km), 1), _WIDEST_RATIO, 1) ** 1.5
    doubt = min(_DOUBTFUL_SNR / np.median([pick.snr or 1 for pick in picks]), 1)
    return np.log(_PRIORS * [rarity, 1, 1, 1, rarity * doubt])


def colour_evidence(onsets: Sequence[OnsetFeatures]) -> Floats:
    """The log likelihood of the stations' median share of high frequencies, by explanation."""
    log_ratio = np.median(np.log(np.clip([onset.high_over_low for onset in onsets], *_HIGH_OVER_LOW_RANGE)))
    densities = [
        sum(
            share / sigma * math.exp(-0.5 * ((log_ratio - math.log(usual)) / sigma) ** 2) for share, usual, sigma in mix
        )
        for mix in _HIGH_OVER_LOW
    ]
    return np.log(densities)


class _TimeFit(NamedTuple):
    """By source."""

    log_likelihood: Floats
    centre_times: Floats
    residuals_s: Floats
    sigmas_s: Floats
    """By kind and station."""


def _fit_times(picks: Sequence[Pick], sources: TrialSources, columns: list[int]) -> _TimeFit:
    own_s = np.array([pick.sigma_s or 0.0 for pick in picks])
    offsets_km = np.maximum(sources.offsets_km[columns], np.median(sources.offsets_km))
    site_s = np.hypot(own_s, _CLIMB_ERROR * sources.climbs_s.std())
    sigmas_s = np.sqrt(site_s**2 + _TIME_ERRORS_S[:, None] ** 2 + np.outer(_TIME_ERRORS_S_KM, offsets_km) ** 2)
    reduced_s = np.array([pick.time - picks[0].time for pick in picks]) - sources.delays_s[:, columns]
    log_likelihood, centres_s = _scatter_fit(reduced_s, sigmas_s[sources.kinds])
    return _TimeFit(log_likelihood, picks[0].time + centres_s, reduced_s - centres_s[:, None], sigmas_s)


def _scatter_fit(values: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """For each row: the log likelihood that its values are one, with errors of Student's t, and that one value."""
    precisions = np.broadcast_to(sigmas**-2, values.shape)
    centres = np.median(values, axis=1)
    weights = precisions / (1 + (values - centres[:, None]) ** 2 * precisions / _FREEDOM)
    centres = (weights * values).sum(axis=1) / weights.sum(axis=1)
    squares = (values - centres[:, None]) ** 2 * precisions
    densities = 0.5 * np.log(precisions / (2.4 * np.pi)) - (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM)
    return densities.sum(axis=1) + 0.5 * np.log(2 * np.pi / precisions.sum(axis=1)), centres


def _amplitude_fit(onsets: Sequence[OnsetFeatures], distances_km: Floats) -> Floats:
    log_amplitudes = np.log([onset.low_m_s for onset in onsets])
    if (known := np.isfinite(log_amplitudes)).sum() < 2:
        return np.zeros(len(distances_km))
    log_spreading = -np.log(distances_km) - distances_km / _ABSORPTION_KM
    return _scatter_fit(log_amplitudes[known] - log_spreading[:, known], np.array([_AMPLITUDE_LOG_SIGMA]))[0]


def _sourceless_times(picks: Sequence[Pick], span_s: float) -> tuple[float, float]:
    """The log likelihood of the times as a fault's, and as those of unrelated triggers."""
    times_s = np.array([[pick.time - picks[0].time for pick in picks]])
    fault = _scatter_fit(times_s, np.maximum([pick.sigma_s or 0.0 for pick in picks], _SIMULTANEOUS_S))[0][0]
    return float(fault), math.log(len(picks)) - (len(picks) - 1) * math.log(span_s)


def _sourceless_fit(onsets: Sequence[OnsetFeatures], shapes: Floats, sources: TrialSources) -> float:
    """Of amplitudes that scatter twice as much, and of envelopes of any local shape."""
    log_amplitudes = np.log([[onset.low_m_s for onset in onsets if onset.low_m_s > 0]])
    sizes = _scatter_fit(log_amplitudes, np.array([2 * _AMPLITUDE_LOG_SIGMA]))[0][0] if log_amplitudes.size > 1 else 0
    delays_s = np.repeat(envelope.S_MINUS_P_S[:, None], len(onsets), axis=1)
    row = envelope.ORDINARY if is_ordinary(onsets, *np.quantile(sources.offsets_km, (0, 0.5))) else LOCAL
    fits = envelope_evidence(shapes, delays_s, np.full(len(delays_s), row))
    return float(sizes + logsumexp(fits) - math.log(len(fits)))


def _general_signs(onsets: Sequence[OnsetFeatures], is_coherent: bool, silent: int) -> Floats:
    triggered = np.log(_TRIGGERED_SHARE_BETA) + betaln(len(onsets) + _TRIGGERED_SHARE_BETA, silent + 1)
    excess = np.nan_to_num(np.log(_peak_m_s(onsets) / _STRONGEST_M_S), nan=-10.0)
    strength = np.log(ndtr(-excess / _AMPLITUDE_LOG_SIGMA) + _WRONG_GAINS)
    coherence = np.log(_COHERENT_SHARES if is_coherent else 1 - _COHERENT_SHARES)
    return colour_evidence(onsets) + coherence + triggered + strength


def _is_listening(recording: Recording, time: float) -> bool:
    return any(part.start_time < time < part.end_time for parts in recording.segments.values() for part in parts)


def _best(scores: Floats, is_wanted: np.ndarray) -> np.ndarray:
    (indices,) = np.nonzero(is_wanted)
    return indices[np.argsort(-scores[indices], kind="stable")[:_SOURCES_KEPT]]


def _arrival(
    picks: Sequence[Pick],
    onsets: Sequence[OnsetFeatures],
    sources: TrialSources,
    times: _TimeFit,
    chosen: np.ndarray,
    scores: Floats,
) -> Arrival:
    """The mean and the spread of the `chosen` sources, each by its probability."""
    weights, best = np.exp(scores - logsumexp(scores)), chosen[scores.argmax()]
    slowness = complex(weights @ sources.slowness_s_km[chosen])
    spread = sources.slowness_s_km[chosen] - slowness
    covariance = np.cov([spread.real, spread.imag], aweights=weights, bias=True)
    sigma_s_km = math.sqrt(np.linalg.eigvalsh(covariance)[-1] + _GRID_SIGMA_S_KM**2)
    residuals_s = times.residuals_s[best]
    is_fitted = np.abs(residuals_s) <= _OUTLIER_SIGMAS * times.sigmas_s[sources.kinds[best]]
    is_fitted |= not is_fitted.any()
    fitted = (
        replace(p, residual_s=round(r, 3))
        for p, r, ok in zip(picks, residuals_s.tolist(), is_fitted, strict=True)
        if ok
    )
    wave = PlaneWave(
        float(times.centre_times[best]),
        sources.latitude,
        sources.longitude,
        math.degrees(math.atan2(slowness.imag, slowness.real)) % 360,
        float(weights @ np.abs(sources.slowness_s_km[chosen])),
        sigma_s_km,
        math.sqrt(np.mean(residuals_s[is_fitted] ** 2)),
    )
    range_km = Estimate.absent("a plane wave")
    if sources.kinds[best] == REGIONAL:
        log_ranges = np.log(sources.ranges_km[chosen])
        middle = weights @ log_ranges
        reach = Z_90 * math.sqrt(weights @ (log_ranges - middle) ** 2 + _RANGE_LOG_SIGMA**2)
        range_km = Estimate.between(*np.exp(middle + np.array([0, -reach, reach])))
    return Arrival(
        "regional" if sources.kinds[best] == REGIONAL else "teleseismic",
        wave,
        tuple(sorted(fitted, key=lambda pick: pick.time)),
        _peak_m_s(onsets),
        range_km,
    )


def slowness_apart_s_km(wave: PlaneWave, back_azimuth_deg: float, slowness_s_km: float) -> float:
    """The distance between two slowness vectors."""
    turn = np.exp(1j * np.radians(back_azimuth_deg - wave.back_azimuth_deg))
    return float(abs(slowness_s_km * turn - wave.slowness_s_km))
