"""First arrivals in flat layers: the direct ray or a head wave, between any two depths."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tstar.network.velocity import VelocityModel
from tstar.records.arrays import Floats
from tstar.records.events import Phase

_MAX_NEWTON_STEPS = 30
_RANGE_TOLERANCE = 1e-3  # the time is stationary in the ray parameter, so its error is of second order
_MIN_THICKNESS_KM = 1e-6


class Rays(NamedTuple):
    time_s: Floats
    slowness_s_km: Floats
    """Horizontal: the change of the time with distance."""
    depth_slope_s_km: Floats
    """The change of the time with the source's depth."""


class _Rock(NamedTuple):
    """What depends on the model alone. The first axis is the phase, and the last is left for the rays."""

    speeds: Floats
    """By layer."""
    tops: Floats
    bottoms: Floats
    """These two have no phase."""
    legs_to_terms: Floats
    """From the depth crossed in each upper layer to a refractor's critical distance, its delay, and a sum that is
    positive where a faster layer lies in the way."""


def first_arrivals(
    model: VelocityModel, phase: Phase, distance_km: ArrayLike, source_depth_km: ArrayLike, receiver_depth_km: ArrayLike
) -> Rays:
    """Rays for epicentral distances and depths below sea level (minus the elevation). The arguments broadcast."""
    rays = rays_by_phase(model, (phase,), distance_km, source_depth_km, receiver_depth_km)
    return Rays(*(values[0, ...] for values in rays))


def rays_by_phase(
    model: VelocityModel,
    phases: tuple[Phase, ...],
    distance_km: ArrayLike,
    source_depth_km: ArrayLike,
    receiver_depth_km: ArrayLike,
) -> Rays:
    """The same for several phases, along a new first axis, in little more time than for one."""
    geometry = np.empty((3, *np.broadcast(distance_km, source_depth_km, receiver_depth_km).shape))
    geometry[0], geometry[1], geometry[2] = distance_km, source_depth_km, receiver_depth_km
    distance, source, receiver = geometry.reshape(3, -1)
    rock = _rock(model, phases)

    time, slowness = _direct(rock, distance, source, receiver)
    leaves_downward = source < receiver
    if len(model.layers) > 1:
        head_time, head_slowness = _head_wave(rock, distance, source, receiver)
        earlier = head_time < time
        time, slowness = np.where(earlier, head_time, time), np.where(earlier, head_slowness, slowness)
        leaves_downward = leaves_downward | earlier

    source_speed = rock.speeds[:, rock.tops[1:, 0].searchsorted(source), 0]
    vertical = np.sqrt(np.maximum(1 / source_speed**2 - slowness**2, 0))
    depth_slope = np.where(leaves_downward, -vertical, vertical)
    shape = len(phases), *geometry.shape[1:]
    return Rays(time.reshape(shape), slowness.reshape(shape), depth_slope.reshape(shape))


@lru_cache(maxsize=32)
def _rock(model: VelocityModel, phases: tuple[Phase, ...]) -> _Rock:
    by_phase = [[layer.vp_km_s if phase == "P" else layer.vs_km_s for layer in model.layers] for phase in phases]
    speeds = np.array(by_phase, dtype=float)[..., None]
    bounds = np.array([-np.inf, *(layer.top_depth_km for layer in model.layers[1:]), np.inf])[:, None]
    refractor_speed, upper_speed = speeds[:, 1:], speeds[:, None, :-1, 0]
    above = np.tri(len(model.layers) - 1, dtype=bool)
    slower = above & (upper_speed < refractor_speed)
    vertical = np.sqrt(np.where(slower, upper_speed**-2 - refractor_speed**-2, 1))
    legs_to_terms = np.array([slower / (refractor_speed * vertical), slower * vertical, above & ~slower])
    return _Rock(speeds, bounds[:-1], bounds[1:], legs_to_terms)


def _direct(rock: _Rock, distance: Floats, source: Floats, receiver: Floats) -> tuple[Floats, Floats]:
    upper = np.minimum(source, receiver)
    lower = np.maximum(np.maximum(source, receiver), upper + _MIN_THICKNESS_KM)
    thickness = np.maximum(np.minimum(lower, rock.bottoms) - np.maximum(upper, rock.tops), 0)
    crossed_speeds = rock.speeds * (thickness > 0)
    fastest = crossed_speeds.max(axis=1)
    ratio = crossed_speeds / fastest[:, None]
    reach, bend = thickness * ratio, 1 - ratio**2

    # Range is concave in the tangent of the ray's angle in the fastest layer, so Newton's method cannot overshoot.
    tangent, tolerance = distance / reach.sum(axis=1), _RANGE_TOLERANCE * distance
    is_short = np.ones((len(tangent), 1), dtype=bool)
    for _ in range(_MAX_NEWTON_STEPS):
        spread = 1 + bend * (tangent**2)[:, None]
        range_per_tangent = reach / np.sqrt(spread)
        shortfall = (distance - tangent * range_per_tangent.sum(axis=1)) * is_short
        tangent += shortfall / (range_per_tangent / spread).sum(axis=1)
        is_short = (shortfall > tolerance).any(axis=1, keepdims=True)
        if not np.count_nonzero(is_short):
            break

    slowness = tangent / np.sqrt(1 + tangent**2) / fastest
    vertical = np.sqrt(np.maximum(1 / rock.speeds**2 - (slowness**2)[:, None], 0))
    return slowness * distance + (thickness * vertical).sum(axis=1), slowness


def _head_wave(rock: _Rock, distance: Floats, source: Floats, receiver: Floats) -> tuple[Floats, Floats]:
    """The earliest wave along the top of a layer below both ends; infinite where there is none."""
    tops, bottoms, refractor_speed = rock.tops[:-1], rock.bottoms[:-1], rock.speeds[:, 1:]
    legs = np.maximum(bottoms - np.maximum(source, tops), 0) + np.maximum(bottoms - np.maximum(receiver, tops), 0)
    critical_km, delay_s, blocking = rock.legs_to_terms @ legs
    exists = (blocking == 0) & (distance >= critical_km) & (np.maximum(source, receiver) <= bottoms)
    times = np.where(exists, distance / refractor_speed + delay_s, np.inf)
    phases = np.arange(len(times))[:, None]
    return times.min(axis=1), 1 / refractor_speed[phases, times.argmin(axis=1), 0]
