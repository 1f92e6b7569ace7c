"""Every record in the window against its baseline and the other stations.

    t* = the event's common part + the level of this track and group + detour / Q + annual cycle + change

Arrays are by entry, track and phase. A baseline record is held against the baseline without itself.
"""

import math
from typing import NamedTuple

import numpy as np

from tstar.attenuation.robust import median, ratio, trust, zeroed
from tstar.attenuation.seasons import annual_terms
from tstar.attenuation.state import COSINE, COUNT, INDEPENDENT, LEVEL, MEMBER, SINE, SPENT, TRAVEL_TIME, WEIGHT, State
from tstar.records.arrays import Floats, Mask

GROUP_RECORDS = 4
"""A group needs this many baseline records before it stands on its own."""
PATCH_CORRELATION = 0.3

_USUAL_SCALES = np.array([2.0, 1.0])  # scatter over formal error, by phase, until the data show otherwise
_SMALLEST_SCALE = 0.5
_BORROWED_RECORDS = 5.0  # the weight of the other stations' scatter in a station's own
_PATH_LOSS_SIGMA = 0.01
_LARGEST_SQUARE = 2.5**2
_CLIPPED_MEAN_SQUARE = 0.93


class Comparison(NamedTuple):
    change_s: Floats
    """For a station, less the other stations' change; for the network, the change that they share."""
    sigma_s: Floats
    """The scatter to expect of it."""
    baseline_records: Floats
    """In the record's own group."""
    baseline_variance: Floats
    """Of the level, as a share of the scatter's."""
    seasonal_change_s: Floats
    """The change from the common part, with the annual cycle left in."""
    terms: Floats
    """What each baseline record adds to `State.sums`."""
    squares: Floats
    """What it adds to `State.scatter_sums`."""


class _Levels(NamedTuple):
    level_s: Floats
    annual_s: Floats
    detour_s: Floats
    """The travel time beyond the baseline's."""
    records: Floats
    variance: Floats
    terms: Floats


def compare(state: State, passes: int = 3) -> Comparison:
    """Alternate between the levels and the events' common parts, which stay in the state for the next call."""
    formal_s = state.sigma_s.astype(float)
    member, is_reference = state.role == MEMBER, _references(state)
    independence = _independence(state, member)
    harmonics = annual_terms(np.array([entry.time for entry in state.entries])).T[..., None, None]
    scales = np.tile(_USUAL_SCALES, (len(state.tracks), 1))
    trusted = np.ones_like(formal_s)
    for _ in range(passes):
        local_s = _local_s(state)
        levels = _levels(state, local_s, member * trusted / (formal_s / 0.01) ** 2, independence, harmonics)
        departure_s = state.t_star_s - levels.level_s - levels.annual_s - levels.detour_s * state.path_loss
        change_s, unit_s, common_s = _differences(departure_s, formal_s, scales, is_reference)
        _keep_common(state, common_s, levels.level_s[:, 0])
        change_s[:, 0] = np.where(np.isfinite(formal_s[:, 0]), common_s, np.nan) - (
            levels.level_s[:, 0] + levels.annual_s[:, 0]
        )
        deviations = change_s / unit_s
        scales, squares = _scales(
            state, np.where(member, deviations / np.sqrt(1 + levels.variance), np.nan), independence
        )
        trusted = trust(deviations / scales)
        _learn_path_loss(state, change_s, levels.detour_s, is_reference * trusted / (unit_s * scales) ** 2)
    scales = np.fmax(scales, _recent_scales(deviations))
    seasonal_s = np.where(np.isfinite(change_s), _local_s(state) - levels.level_s, np.nan)
    seasonal_s -= levels.detour_s * state.path_loss
    return Comparison(change_s, unit_s * scales, levels.records, levels.variance, seasonal_s, levels.terms, squares)


def _local_s(state: State) -> Floats:
    local_s = state.t_star_s.astype(float)
    local_s[:, 1:] -= local_s[:, :1]
    return local_s


def _references(state: State) -> Mask:
    """A station under an alert is no measure for the others."""
    is_reference = state.role != SPENT
    for column, track in enumerate(state.tracks):
        if track.episode:
            is_reference[state.rows_since(track.episode.onset_serial), column] = False
    is_reference[:, 0] = False
    return is_reference


def _independence(state: State, member: Mask) -> Floats:
    """What a record is worth beside the other baseline records from its patch."""
    patches = np.array([entry.patch for entry in state.entries])
    alike = np.tensordot((patches[:, None] == patches).astype(float), member, 1)
    return 1 / (1 + PATCH_CORRELATION * np.maximum(alike - 1, 0))


def _levels(state: State, local_s: Floats, weight: Floats, independence: Floats, harmonics: Floats) -> _Levels:
    weight = zeroed(weight + 0 * local_s)
    terms = np.empty((SINE + 1, *weight.shape))
    terms[COUNT] = weight > 0
    terms[INDEPENDENT] = terms[COUNT] * independence
    terms[WEIGHT] = weight = weight * independence
    terms[LEVEL] = weight * zeroed(local_s)
    terms[TRAVEL_TIME] = weight * state.travel_time_s
    terms[COSINE:] = weight * harmonics

    earlier = state.sums.transpose(3, 0, 1, 2)
    cells = state.group.astype(np.intp) * weight[0].size + np.arange(weight[0].size).reshape(weight[0].shape)
    places = np.arange(0, earlier.size, earlier[0].size)[:, None] + cells.ravel()
    sums = earlier + np.bincount(places.ravel(), terms.ravel(), earlier.size).reshape(earlier.shape)
    own, overall = sums.take(places).reshape(terms.shape) - terms, sums.sum(axis=1, keepdims=True) - terms
    # A young group leans on the track's other groups, as on one more record.
    used = own + ratio(own[COUNT] < GROUP_RECORDS - 1.5, overall[COUNT], 0) * overall
    means = ratio(used, np.where(overall[COUNT] > 1.5, used[WEIGHT], 0))
    annual_s = ((harmonics - means[COSINE:]) * state.annual_s[:, None]).sum(axis=0)
    detour_s, variance = state.travel_time_s - means[TRAVEL_TIME], 1 / np.maximum(own[INDEPENDENT], 1)
    return _Levels(means[LEVEL], annual_s, detour_s, own[COUNT], variance, terms.transpose(1, 2, 3, 0))


def _differences(
    departure_s: Floats, formal_s: Floats, scales: Floats, is_reference: Mask
) -> tuple[Floats, Floats, Floats]:
    """Each departure less the others' robust mean, the formal error of that, and the mean of all."""
    sigma_s = formal_s * scales
    candidates_s = np.where(is_reference, departure_s, np.nan)
    centre_s = median(candidates_s.swapaxes(0, 1))[:, None]
    precision, known_s = zeroed((0.01 / sigma_s) ** 2 + 0 * candidates_s), zeroed(candidates_s)
    for _ in range(2):
        weight = trust((candidates_s - centre_s) / sigma_s) * precision
        moment, total = weight * known_s, weight.sum(axis=1, keepdims=True)
        centre_s = ratio(moment.sum(axis=1, keepdims=True), total)
    others_s = ratio(moment.sum(axis=1, keepdims=True) - moment, total - weight)
    spread = zeroed(weight * formal_s) ** 2
    unit_s = np.sqrt(formal_s**2 + ratio(np.abs(spread.sum(axis=1, keepdims=True) - spread), (total - weight) ** 2))
    unit_s[:, 0] = formal_s[:, 0]
    return departure_s - others_s, unit_s, np.where((weight > 0).sum(axis=1) >= 2, centre_s[:, 0], np.nan)


def _learn_path_loss(state: State, change_s: Floats, detour_s: Floats, weight: Floats) -> None:
    """Sources that move within a cluster lengthen some paths and shorten others, which is no change in the ground."""
    weight = zeroed(weight + 0 * change_s)
    detour_s = zeroed(detour_s)
    detour_s -= ratio((weight * detour_s).sum(axis=1, keepdims=True), weight.sum(axis=1, keepdims=True), 0)
    # A change is measured from the other stations' mean, which exaggerates it in a small network.
    stations = np.maximum((weight > 0).sum(axis=1, keepdims=True), 2)
    detour_s *= stations / (stations - 1)
    pull = (weight * detour_s * zeroed(change_s)).sum(axis=(0, 1)) - np.divide(state.path_loss, _PATH_LOSS_SIGMA**2)
    precision = (weight * detour_s**2).sum(axis=(0, 1)) + _PATH_LOSS_SIGMA**-2
    state.path_loss = np.maximum(state.path_loss + pull / precision, 0).tolist()


def _keep_common(state: State, common_s: Floats, network_level_s: Floats) -> None:
    """An event that no station with a baseline saw is taken as ordinary, which anchors the first baselines."""
    unanchored = np.isnan(common_s) & (np.isfinite(state.t_star_s[:, 1:]) & (state.role[:, 1:] == MEMBER)).any(axis=1)
    state.t_star_s[:, 0] = np.where(unanchored, zeroed(network_level_s), common_s)


def _scales(state: State, deviations: Floats, independence: Floats) -> tuple[Floats, Floats]:
    """The baseline's scatter over its formal error. A short baseline borrows from the other stations'."""
    known = np.isfinite(deviations)
    typical = np.fmax(1.48 * median(np.abs(deviations)), _SMALLEST_SCALE) ** 2
    typical = np.fmax(typical, ratio(state.scatter_sums[1], state.scatter_sums[0]))
    clipped = np.minimum(zeroed(deviations) ** 2, _LARGEST_SQUARE * typical) / _CLIPPED_MEAN_SQUARE
    squares = np.array([known * independence, clipped * independence])
    count, total = state.scatter_sums + squares.sum(axis=1)

    prior = np.empty(count.shape)
    if len(count) > 1:
        network_count = count[1:].sum(axis=0) / math.sqrt(len(count) - 1)
        pooled = zeroed(median(ratio(total, count)[1:]))
        prior[1:] = (network_count * pooled + 2 * _USUAL_SCALES**2) / (network_count + 2)
    prior[0] = 1.0
    variance = (total + _BORROWED_RECORDS * prior) / (count + _BORROWED_RECORDS - 1)
    return np.maximum(np.sqrt(variance), _SMALLEST_SCALE), squares


def _recent_scales(deviations: Floats) -> Floats:
    """From successive differences, which see a rise in scatter but neither a step nor a drift."""
    packed = np.take_along_axis(deviations, np.argsort(np.isnan(deviations), axis=0, kind="stable"), axis=0)
    steps = np.abs(np.diff(packed, axis=0, prepend=np.nan))
    return np.where(np.isfinite(steps).sum(axis=0) >= 20, 1.048 * median(steps), np.nan)
