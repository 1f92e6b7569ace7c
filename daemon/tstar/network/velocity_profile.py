"""From speeds at depths, as model files give them, to the uniform layers that travel times are worked out in."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from tstar.network.velocity import Layer

# A gradient is cut wherever a speed has changed by this much. That is less than a local model's own uncertainty.
_MAX_STEP = 0.04
_POINTS_A_LAYER = 32  # for the mean slowness, which is then right to 1e-4


def layers_from_nodes(nodes: Sequence[Layer]) -> list[Layer]:
    """Values change linearly between nodes, and jump where a depth is given twice. The last node's hold below it.

    Each layer keeps the vertical travel time of the stretch that it stands for.
    """
    runs = [[nodes[0]]]
    for above, below in pairwise(nodes):
        if below.top_depth_km == above.top_depth_km:
            runs.append([])
        runs[-1].append(below)
    layers = [*(layer for run in runs if len(run) > 1 for layer in _sliced(run)), nodes[-1]]
    return [layers[0], *(below for above, below in pairwise(layers) if not np.allclose(above[1:], below[1:]))]


def _sliced(run: Sequence[Layer]) -> Iterator[Layer]:
    values = np.array(run).T
    depths_km = values[0]
    if (values[1:] == values[1:, :1]).all():
        yield run[0]
        return
    # The depth term only makes the sum grow where the speeds are constant.
    steps = np.abs(np.diff(np.log(values[1:3]))).max(axis=0) + 1e-9 * np.diff(depths_km)
    change = np.concatenate([[0], np.cumsum(steps)])
    edges_km = np.interp(np.linspace(0, change[-1], math.ceil(change[-1] / _MAX_STEP) + 1), change, depths_km)
    for top_km, bottom_km in pairwise(edges_km.tolist()):
        inside_km = top_km + (bottom_km - top_km) * (np.arange(_POINTS_A_LAYER) + 0.5) / _POINTS_A_LAYER
        vp, vs, density = (np.interp(inside_km, depths_km, column) for column in values[1:])
        yield Layer(top_km, float(1 / np.mean(1 / vp)), float(1 / np.mean(1 / vs)), float(density.mean()))
