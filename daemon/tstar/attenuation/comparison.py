"""Every record in the window against its baseline and the other stations.

    a station's t* = the event's common part + the station's baseline + change

Neither part is known without the other. So the two are found in turn: the baselines from the records less their
events' common parts, and each common part as the robust mean of the stations' departures from their baselines. A
station's change is its departure less the other stations'. The common parts are the network's records, and are held
against a baseline of their own. Arrays are by event, track and phase.
"""

import math
from typing import NamedTuple

import numpy as np

from tstar.attenuation.levels import WEIGHT_UNIT_S, Baselines, Levels, nearness
from tstar.attenuation.observation import AGAINST_DIRECT, Phase
from tstar.attenuation.robust import median, ratio, zeroed
from tstar.attenuation.state import Panel, Role, State
from tstar.numerics.robust import MAD_TO_SIGMA, trust
from tstar.records.arrays import Floats, Mask

# By phase, the scatter over the formal error until the data show otherwise: within the range of the field sets.
_USUAL_SCALES = np.array([1.2, 1.0, 1.2, 1.2])
_USUAL_NETWORK_SCALES = np.array([0.9, 2.0, 1.1, 1.3])
_MIN_SCALE = 0.4  # below the 0.6 of WEBNET's coda, the steadiest in the field sets: less is a lucky baseline
_BORROWED_RECORDS = 5.0  # the weight of the other stations' scatter in a station's own: half of a young baseline
_PATH_LOSS_SIGMA = 0.01  # 1/Q, for a Q of 100
_MAX_SQUARE = 2.5**2  # deviations are clipped here, so that one wild record does not blunt the station for good
_CLIPPED_MEAN_SQUARE = 0.93  # what clipping leaves of the variance, for tails a little heavier than normal
_MIN_STEPS_FOR_SCALE = 12  # their median then fixes the scatter to about a third
_MEDIAN_STEP_TO_SIGMA = MAD_TO_SIGMA / math.sqrt(2)


class Changes(NamedTuple):
    """The records of one panel against their baselines."""

    panel: Panel
    change_s: Floats
    sigma_s: Floats
    """The scatter to expect of it."""
    levels: Levels
    seasonal_change_s: Floats
    """The change with the annual cycle left in."""
    counts: Floats
    squares: Floats
    """With `counts`, what each baseline record adds to the panel's sums for the scatter when it leaves the window."""


class Comparison(NamedTuple):
    network: Changes
    stations: Changes


class _Scatter(NamedTuple):
    scales: Floats
    """By track and phase: the scatter over the formal error."""
    counts: Floats
    squares: Floats


def compare(state: State, passes: int = 3) -> Comparison:
    """The common parts and the path loss stay in the state, so each call goes on from the last."""
    near = nearness(state)
    network = Baselines(state, state.network, near)
    stations, is_anchored = _compare_stations(state, Baselines(state, state.stations, near), network, passes)
    return Comparison(_compare_network(state, network, is_anchored), stations)


def _compare_stations(state: State, baselines: Baselines, network: Baselines, passes: int) -> tuple[Changes, Mask]:
    """Each station's changes, and by event and phase whether two stations with baselines fix the common part.

    Each pass takes the baselines off, then the other stations, and learns from what is left how far each station
    scatters, which records are wild, and what a longer path adds. The next pass uses all three.
    """
    panel = state.stations
    formal_s = panel.sigma_s.astype(float)
    is_reference = (panel.role != Role.SPENT) & state.unchanged(panel)[..., None]
    scales, trusted = _USUAL_SCALES, np.ones_like(formal_s)
    for remaining in reversed(range(passes)):
        levels = baselines.levels(panel.t_star_s - state.common_s[:, None], trusted)
        steady_s = levels.level_s + levels.detour_s * state.path_loss
        change_s, unit_s, common_s = _differences(
            panel.t_star_s - steady_s - levels.annual_s, formal_s, scales, is_reference
        )
        _keep_common(state, common_s, network)
        # The pattern comes last, since it could trade places with the common parts without end.
        pattern_s = 0 if remaining else baselines.pattern_s(change_s, trusted)
        deviations = (change_s - pattern_s) / unit_s
        scales, counts, squares = _scatter(panel, baselines, deviations / np.sqrt(1 + levels.variance), _USUAL_SCALES)
        trusted = trust(deviations / scales)
        _learn_path_loss(state, change_s, levels.detour_s, is_reference * trusted / (unit_s * scales) ** 2)
    sigma_s = unit_s * np.fmax(scales, _recent_scales(deviations))
    seasonal_s = np.where(np.isfinite(change_s), panel.t_star_s - state.common_s[:, None] - steady_s, np.nan)
    return Changes(panel, change_s - pattern_s, sigma_s, levels, seasonal_s, counts, squares), np.isfinite(common_s)


def _compare_network(state: State, baselines: Baselines, is_anchored: Mask) -> Changes:
    """The common parts against their own baseline. The second pass gives less weight to the wild ones."""
    panel, values_s = state.network, _network_values_s(state)
    formal_s = np.where(is_anchored[:, None], panel.sigma_s.astype(float), np.nan)
    trusted = np.ones_like(formal_s)
    for _ in range(2):
        levels = baselines.levels(values_s, trusted)
        seasonal_s = np.where(np.isfinite(formal_s), values_s - levels.level_s, np.nan)
        change_s = seasonal_s - levels.annual_s
        change_s -= baselines.pattern_s(change_s, trusted)
        deviations = change_s / formal_s
        scales, counts, squares = _scatter(
            panel, baselines, deviations / np.sqrt(1 + levels.variance), _USUAL_NETWORK_SCALES
        )
        trusted = trust(deviations / scales)
    sigma_s = formal_s * np.fmax(scales, _recent_scales(deviations))
    return Changes(panel, change_s, sigma_s, levels, seasonal_s, counts, squares)


def _network_values_s(state: State) -> Floats:
    """The common parts as they are watched: the coda and P less direct S, which takes the source out of them."""
    common_s = state.network.t_star_s.astype(float)
    return np.where(AGAINST_DIRECT, common_s - common_s[..., [Phase.DIRECT]], common_s)


def _keep_common(state: State, common_s: Floats, network: Baselines) -> None:
    """Store the common parts in the state.

    If no armed station saw an event, as after all instruments were replaced, nothing separates its common part from
    the new baselines. Such events are taken as ordinary on average, which ties the new baselines to the network's.
    """
    panel = state.stations
    is_read = np.isfinite(panel.t_star_s)
    is_founding = (is_read & (panel.role == Role.MEMBER)).any(axis=1)
    is_untied = (
        is_founding & ~(is_read & panel.is_armed[:, None]).any(axis=1) & np.isfinite(state.network.sigma_s[:, 0])
    )
    if (is_untied | is_founding & np.isnan(common_s)).any():
        values_s = _network_values_s(state)
        levels_s = network.levels(values_s, np.ones_like(values_s)).level_s[:, 0]
        usual_s = zeroed(levels_s + AGAINST_DIRECT * levels_s[:, [Phase.DIRECT]])
        common_s = np.where(is_founding & np.isnan(common_s), usual_s, common_s)
        if state.network.is_armed[0]:
            common_s -= is_untied * zeroed(median(np.where(is_untied, common_s - usual_s, np.nan)))
    state.common_s[:] = common_s


def _differences(
    departure_s: Floats, formal_s: Floats, scales: Floats, is_reference: Mask
) -> tuple[Floats, Floats, Floats]:
    """Each departure less the other stations' robust mean, the formal error of that, and the mean of all."""
    sigma_s = formal_s * scales
    candidates_s = np.where(is_reference, departure_s, np.nan)
    centre_s = median(candidates_s.swapaxes(0, 1))[:, None]
    precision, known_s = zeroed((WEIGHT_UNIT_S / sigma_s) ** 2) * np.isfinite(candidates_s), zeroed(candidates_s)
    for _ in range(2):
        weight = trust((candidates_s - centre_s) / sigma_s) * precision
        moment, total = weight * known_s, weight.sum(axis=1, keepdims=True)
        centre_s = ratio(moment.sum(axis=1, keepdims=True), total)
    others_s = ratio(moment.sum(axis=1, keepdims=True) - moment, total - weight)
    spread = zeroed(weight * formal_s) ** 2
    unit_s = np.sqrt(formal_s**2 + ratio(np.abs(spread.sum(axis=1, keepdims=True) - spread), (total - weight) ** 2))
    return departure_s - others_s, unit_s, np.where((weight > 0).sum(axis=1) >= 2, centre_s[:, 0], np.nan)


def _learn_path_loss(state: State, change_s: Floats, detour_s: Floats, weight: Floats) -> None:
    """Sources that move within a cluster lengthen some paths and shorten others, which is no change in the ground."""
    weight = zeroed(weight) * np.isfinite(change_s)
    detour_s = zeroed(detour_s)
    detour_s -= ratio((weight * detour_s).sum(axis=1, keepdims=True), weight.sum(axis=1, keepdims=True), 0)
    # A change is measured from the other stations' mean, which exaggerates it in a small network.
    stations = np.maximum((weight > 0).sum(axis=1, keepdims=True), 2)
    detour_s *= stations / (stations - 1)
    pull = (weight * detour_s * zeroed(change_s)).sum(axis=(0, 1)) - np.divide(state.path_loss, _PATH_LOSS_SIGMA**2)
    precision = (weight * detour_s**2).sum(axis=(0, 1)) + _PATH_LOSS_SIGMA**-2
    path_loss = np.maximum(state.path_loss + pull / precision, 0)
    path_loss[Phase.NOISE] = 0  # it does not come from the event
    state.path_loss = path_loss.tolist()


def _scatter(panel: Panel, baselines: Baselines, deviations: Floats, usual_scales: Floats) -> _Scatter:
    """From the baseline records' deviations, in formal errors. A short baseline borrows from the other tracks'."""
    deviations = np.where(baselines.is_member, deviations, np.nan)
    typical = np.fmax(MAD_TO_SIGMA * median(np.abs(deviations)), _MIN_SCALE) ** 2
    typical = np.fmax(typical, ratio(panel.departed_squares, panel.departed_count))
    clipped = np.minimum(zeroed(deviations) ** 2, _MAX_SQUARE * typical) / _CLIPPED_MEAN_SQUARE
    # The precise records decide an alert, so the imprecise ones must not make the scatter seem small.
    worth = baselines.independence * np.fmin(median(panel.sigma_s) / panel.sigma_s, 1) ** 2
    counts, squares = np.isfinite(deviations) * worth, clipped * worth
    count, total = panel.departed_count + counts.sum(axis=0), panel.departed_squares + squares.sum(axis=0)

    prior = usual_scales**2
    if len(count) > 1:
        pooled_count = count.sum(axis=0) / math.sqrt(len(count))  # stations are not independent
        prior = (pooled_count * zeroed(median(ratio(total, count))) + 2 * prior) / (pooled_count + 2)
    variance = (total + _BORROWED_RECORDS * prior) / (count + _BORROWED_RECORDS - 1)
    return _Scatter(np.maximum(np.sqrt(variance), _MIN_SCALE), counts, squares)


def _recent_scales(deviations: Floats) -> Floats:
    """From successive differences, which see a rise in scatter but neither a step nor a drift."""
    packed = np.take_along_axis(deviations, np.argsort(np.isnan(deviations), axis=0, kind="stable"), axis=0)
    steps = np.abs(np.diff(packed, axis=0, prepend=np.nan))
    return np.where(
        np.isfinite(steps).sum(axis=0) >= _MIN_STEPS_FOR_SCALE, _MEDIAN_STEP_TO_SIGMA * median(steps), np.nan
    )
