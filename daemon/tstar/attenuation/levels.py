"""What each record is expected to be if nothing has changed: its baseline.

    expected t* = the level of its track and group + the annual cycle + detour / Q + the pattern of its neighbours

The *detour* is the travel time beyond the baseline's. The *pattern* is what earlier events from nearly the same place,
and above all from the same family, had beyond the rest: they share the path, the radiation and often the source
spectrum. A record is never part of what it is held against. Arrays are by event, track and phase.
"""

from typing import NamedTuple

import numpy as np

from tstar.attenuation.robust import ratio, zeroed
from tstar.attenuation.seasons import annual_terms
from tstar.attenuation.state import BaselineSums, Panel, Role, State
from tstar.network.geometry import distance_azimuth
from tstar.records.arrays import Floats, Integers

GROUP_RECORDS = 4
"""A group needs this many baseline records before it stands on its own: its level is then known to half the scatter."""
PROBATION_RECORDS = 16
"""Only after this many more may a record teach what is usual. A change worth an alert has raised one by then."""
PATCH_CORRELATION = 0.15
"""The share of their variance that events from one spot have in common: a judgement, checked on the field series."""
WEIGHT_UNIT_S = 0.01
"""A record with this formal error has a weight of 1."""

_NEIGHBOUR_REACH = 0.25  # in cluster radii; this and the next matter little on Campi Flegrei, WEBNET and Weiyuan
_NEIGHBOURS_FOR_HALF = 2.0  # so many events from the very same place correct half of what they show


class Levels(NamedTuple):
    level_s: Floats
    annual_s: Floats
    detour_s: Floats
    records: Floats
    """In the record's own group."""
    variance: Floats
    """Of the level, as a share of the record's own."""
    terms: Floats
    """What each baseline record adds to the `BaselineSums`, which are on a first axis."""


class Baselines:
    """The parts of a panel's baselines that the values of t* do not bear on, worked out once for several passes."""

    def __init__(self, state: State, panel: Panel, nearness: Floats) -> None:
        self._panel, self._nearness = panel, nearness
        self.is_member = panel.role == Role.MEMBER
        self._harmonics = annual_terms(np.array([entry.time for entry in state.entries])).T[..., None, None]
        self._weight = zeroed((WEIGHT_UNIT_S / panel.sigma_s.astype(float)) ** 2)

        self._is_earthquake = np.array([entry.is_earthquake for entry in state.entries])[:, None, None]
        self._earthquake_groups = np.repeat([cluster.family_id is None for cluster in state.clusters], 2)

        patches = np.array([entry.patch for entry in state.entries])
        alike = np.tensordot((patches[:, None] == patches).astype(float), self.is_member, 1)
        self.independence: Floats = 1 / (1 + PATCH_CORRELATION * np.maximum(alike - 1, 0))
        """What a record is worth beside the other baseline records from its patch."""

        is_tried = (panel.role == Role.FRESH) & (later_records(panel) >= PROBATION_RECORDS)
        self._teaches = self.is_member | is_tried & state.unchanged(panel)[..., None]

        # Where each record's sums lie among all groups', for one `bincount` over all the terms.
        per_group, per_term = panel.role[0].size, panel.departed[0].size
        cells = panel.group.astype(np.intp) * per_group + np.arange(per_group).reshape(panel.role[0].shape)
        self._places = per_term * np.arange(len(BaselineSums._fields))[:, None] + cells.ravel()

    def levels(self, values_s: Floats, trusted: Floats) -> Levels:
        """`trusted` lowers the weight of records that lay far out in the last pass."""
        panel, weight = self._panel, self._weight * trusted * np.isfinite(values_s)
        counted = self.is_member & (weight > 0)
        share = counted * weight * self.independence
        terms = np.array(
            BaselineSums(
                counted * 1.0,
                counted * self.independence,
                share,
                share * zeroed(values_s),
                share * panel.travel_time_s,
                *(share * self._harmonics),
            )
        )
        in_window = np.bincount(self._places.ravel(), terms.ravel(), panel.departed.size)
        totals = panel.departed + in_window.reshape(panel.departed.shape)
        of_group = totals.take(self._places).reshape(terms.shape) - terms
        of_track = np.where(
            self._is_earthquake, totals[:, self._earthquake_groups].sum(axis=1)[:, None] - terms, of_group
        )
        own, overall = BaselineSums(*of_group), BaselineSums(*of_track)

        # A young group of earthquakes leans on the track's other such groups, as on one more record.
        used = of_group + ratio(own.records < GROUP_RECORDS - 1.5, overall.records, 0) * of_track
        used_weight = np.where(overall.records > 1.5, BaselineSums(*used).weight, 0)
        means = BaselineSums(*ratio(used, used_weight))
        annual_s = ((self._harmonics - [means.cosine, means.sine]) * panel.annual_s[:, None]).sum(axis=0)
        detour_s = panel.travel_time_s - means.travel_time_s
        # A precise record gains nothing on a baseline of imprecise ones.
        variance = np.maximum(1 / np.maximum(own.independent_records, 1), ratio(self._weight, 1.5 * used_weight, 0))
        return Levels(means.level_s, annual_s, detour_s, own.records, variance, terms)

    def pattern_s(self, residual_s: Floats, trusted: Floats) -> Floats:
        """The neighbours' mean residual, shrunk where they are few. It sums to nothing, so it absorbs no drift."""
        weight = self._weight * trusted * (self._teaches & np.isfinite(residual_s))
        total, residual_s = weight.sum(axis=0), zeroed(residual_s)
        moment = weight * residual_s
        others_mean_s = ratio(moment.sum(axis=0) - moment, total - weight, 0)
        near_weight, near_moment = np.tensordot(self._nearness, weight, 1), np.tensordot(self._nearness, moment, 1)
        prior_weight = _NEIGHBOURS_FOR_HALF * ratio(total, np.count_nonzero(weight, axis=0).astype(float), 0)
        return ratio(near_moment - near_weight * others_mean_s, near_weight + prior_weight, 0)


def later_records(panel: Panel) -> Integers:
    """How many records of the same track and phase follow each one."""
    present = panel.role != Role.ABSENT
    return np.cumsum(present[::-1], axis=0)[::-1] - present


def nearness(state: State) -> Floats:
    """For each pair of events, 1 within a family, and less the farther apart they lie. It is 0 across clusters."""
    latitudes, longitudes, depths_km = np.array([entry.position for entry in state.entries]).T
    across_km, azimuths_deg = distance_azimuth(latitudes[-1], longitudes[-1], latitudes, longitudes)
    flat_km = across_km * np.exp(1j * np.radians(azimuths_deg))
    apart_km = np.hypot(np.abs(flat_km[:, None] - flat_km), depths_km[:, None] - depths_km)
    clusters = np.array([entry.cluster for entry in state.entries])
    families = np.array([entry.family_id or str(entry.serial) for entry in state.entries])
    reach_km = _NEIGHBOUR_REACH * np.array([cluster.radius_km for cluster in state.clusters])[clusters]
    near = np.where(families[:, None] == families, 1, np.exp(-((apart_km / reach_km) ** 2)))
    return near * (clusters[:, None] == clusters) * (1 - np.eye(len(clusters)))
