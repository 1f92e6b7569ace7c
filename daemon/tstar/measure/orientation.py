"""Turning a sensor's components to vertical, north and east, since a peak depends on its direction."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tstar.records.arrays import Floats
from tstar.records.channels import Channel
from tstar.records.waveforms import Segment, Window

# Of the box that the three axes span: 1 if they are at right angles, 0 where an unknown azimuth is written as 0.
_MIN_VOLUME = 0.8


class Oriented(NamedTuple):
    vertical: Floats | None
    horizontals: list[Floats]


def oriented(channels: Sequence[Channel], traces: Sequence[Segment], window: Window) -> Oriented:
    """The samples in `window`: as recorded, unless there are three components of known direction and one rate."""
    rotation = _rotation(tuple(map(_direction_deg, channels)))
    cuts = [trace.within(window) for trace in traces]
    if rotation is not None and len({trace.sample_rate_hz for trace in traces}) == 1:
        count = min(map(len, cuts))
        vertical, *horizontals = rotation @ np.array([cut[:count] for cut in cuts])
        return Oriented(vertical, horizontals)
    pairs = list(zip(channels, cuts, strict=True))
    return Oriented(
        next((cut for channel, cut in pairs if channel.is_vertical), None),
        [cut for channel, cut in pairs if not channel.is_vertical],
    )


def _direction_deg(channel: Channel) -> tuple[float, float] | None:
    """Azimuth and dip."""
    if channel.is_vertical:
        return channel.azimuth_deg or 0.0, channel.dip_deg or -90.0
    return None if channel.azimuth_deg is None else (channel.azimuth_deg, channel.dip_deg or 0.0)


@lru_cache(maxsize=1024)
def _rotation(directions_deg: tuple[tuple[float, float] | None, ...]) -> Floats | None:
    """None if the directions do not tell how to turn, or there is no need."""
    known = [direction for direction in directions_deg if direction and math.isfinite(sum(direction))]
    if not len(known) == len(directions_deg) == 3:
        return None
    azimuth, dip = np.radians(known).T
    axes = np.column_stack([-np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)])
    if abs(np.linalg.det(axes)) < _MIN_VOLUME or np.allclose(axes, np.rint(axes)):
        return None
    return np.linalg.inv(axes)
