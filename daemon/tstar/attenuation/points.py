"""The window's values as points of the published series."""

import numpy as np

from tstar.attenuation.comparison import Changes
from tstar.attenuation.components import STATION_INSTRUMENT
from tstar.attenuation.evidence import whole_changes
from tstar.attenuation.observation import SHEAR, Phase
from tstar.attenuation.robust import median
from tstar.attenuation.state import Role, State
from tstar.records.arrays import Mask
from tstar.records.attenuation import SeriesPoint
from tstar.records.estimates import Estimate

_MAX_SIGMA_RATIO = 4.0  # over the station's usual formal error: such a value has a sixteenth of the usual weight


def series_points(state: State, changes: Changes, wanted: Mask) -> list[SeriesPoint]:
    """For the events and tracks that `wanted` marks. A value far less precise than its station's others is absent."""
    panel, (change_s, sigma_s) = changes.panel, whole_changes(changes)
    sigma_s = sigma_s * np.sqrt(1 + changes.levels.variance)
    is_imprecise = panel.sigma_s > _MAX_SIGMA_RATIO * median(panel.sigma_s)
    is_faulty = ~state.unchanged(panel) & [
        bool(t.episode and t.episode.kind == STATION_INSTRUMENT) for t in panel.tracks
    ]

    def estimate(row: int, column: int, phase: Phase) -> Estimate:
        cell = row, column, phase
        if panel.role[cell] == Role.ABSENT:
            return Estimate.absent("no spectrum to compare")
        if is_faulty[row, column]:
            return Estimate.absent("the instrument is not as its metadata say")
        if not np.isfinite(change_s[cell] + sigma_s[cell]):
            return Estimate.absent("no baseline to compare with")
        if is_imprecise[cell]:
            return Estimate.absent("too imprecise")
        return Estimate.normal(change_s[cell], sigma_s[cell])

    points = []
    for row, column in np.argwhere(wanted & panel.role[..., SHEAR].any(axis=2)):
        entry, track = state.entries[row], panel.tracks[column]
        direct, coda = estimate(row, column, Phase.DIRECT), estimate(row, column, Phase.CODA)
        cluster, score = state.clusters[entry.cluster].name, track.score if row == len(wanted) - 1 else None
        points.append(
            SeriesPoint(entry.event_id, track.station_id, entry.time, track.epoch, cluster, direct, coda, score)
        )
    return points
