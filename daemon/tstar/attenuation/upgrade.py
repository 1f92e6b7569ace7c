"""Carrying the first release's baselines over to today's way of reading spectra.

The window's spectra are kept, so its events can be read both ways. The differences then correct the sums of the
baseline records that have left the window, whose spectra are gone.
"""

import numpy as np

from tstar.attenuation.observation import Phase
from tstar.attenuation.reduction import Recall, read_with_levels
from tstar.attenuation.robust import median, zeroed
from tstar.attenuation.state import BaselineSums, State


def read_again(state: State, recall: Recall) -> None:
    """Does nothing to a state that is up to date."""
    if not (state.is_outdated and state.entries):
        state.is_outdated = False
        return
    old_t_star_s, old_sigmas_s = state.stations.t_star_s.copy(), [panel.sigma_s.copy() for panel in state.panels]
    read_with_levels(state, recall)

    # Both ways agree on average about a station against the others. What moves is the part common to them.
    moved_s = median((state.stations.t_star_s - old_t_star_s).swapaxes(0, 1))
    state.common_s[:] += zeroed(moved_s)
    sums = BaselineSums(*state.network.departed)
    sums.level_s[..., Phase.DIRECT] += sums.weight[..., Phase.DIRECT] * zeroed(median(moved_s[:, Phase.DIRECT]))

    for panel, old_sigma_s in zip(state.panels, old_sigmas_s, strict=True):
        reweighting = np.nan_to_num(median(old_sigma_s / panel.sigma_s) ** 2, nan=1)
        panel.departed[BaselineSums._fields.index("weight") :] *= reweighting
        panel.departed_squares *= reweighting
    state.is_outdated = False
