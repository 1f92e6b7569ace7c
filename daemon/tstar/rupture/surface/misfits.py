"""How well each axis and each second moment is resolved: the paper's maps (its figure 2) and curves (figure 4)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tstar.records.arrays import Complexes, Floats
from tstar.rupture.surface.fitting import Pin, Problem
from tstar.rupture.surface.phases import Centroid, shifts
from tstar.rupture.surface.search import amplitude_misfits, loosened
from tstar.rupture.surface.source import Source

TRENDS_DEG = np.arange(0, 360, 10.0)
PLUNGES_DEG = np.arange(0, 91, 10.0)
ANGLE_TURNS_DEG = {"axis_angle_deg": 180.0, "velocity_angle_deg": 360.0}

_TURNS_RAD = np.radians(np.arange(0, 180, 10.0))
_NOISE_WEIGHT = 5.0
_PHASE_PERIODS = 3
_STEPS_EACH_WAY = 6
_HOPELESS_RISE = 15.0  # of chi-square: far outside any interval, so the curve can stop


class Misfit(NamedTuple):
    """Equations 2, 3 and 4."""

    amplitude: float
    phase: float
    total: float


class AxisMaps(NamedTuple):
    """By `PLUNGES_DEG` and `TRENDS_DEG`: the least total misfit of any double couple with that axis."""

    tension: Floats
    pressure: Floats


class Curve(NamedTuple):
    """One parameter held at each value, and all the others fitted."""

    values: Floats
    misfits: Floats
    """Equation 2."""
    chi_square_rises: Floats


class PointMisfits:
    """For point sources at the depth and centroid of the solution."""

    def __init__(self, problem: Problem, source: Source, centroid: Centroid) -> None:
        self._problem, self._source = problem, source
        seen = problem.observations
        self._weights = _weights(problem)
        finite = np.exp(-((2 * np.pi * source.sigma_s / seen.periods_s) ** 2) / 2)
        self._observed: Complexes = seen.spectra / (shifts(problem, *centroid) * finite)
        self._with_phase = seen.valid & (seen.periods_s >= seen.periods_s[seen.valid.any(axis=0)][-_PHASE_PERIODS])

    def of_solution(self) -> Misfit:
        return Misfit(*self._of(self._source.mechanism.tensor[None])[:, 0].tolist())

    def axis_maps(self) -> AxisMaps:
        trends = np.radians(TRENDS_DEG)[:, None]
        level = np.stack([-np.sin(trends), np.cos(trends), 0 * trends], axis=-1)
        rows = []
        for plunge in np.radians(PLUNGES_DEG):
            axes = np.stack(
                [np.cos(plunge) * np.cos(trends), np.cos(plunge) * np.sin(trends), np.sin(plunge) + 0 * trends], axis=-1
            )
            others = np.cos(_TURNS_RAD)[:, None] * level + np.sin(_TURNS_RAD)[:, None] * np.cross(axes, level)
            tensors = (axes[..., None] * axes[..., None, :] - others[..., None] * others[..., None, :]).reshape(
                -1, 3, 3
            )
            rows.append([self._of(sign * tensors)[2].reshape(len(trends), -1).min(axis=1) for sign in (1, -1)])
        return AxisMaps(*np.swapaxes(rows, 0, 1))

    def _of(self, tensors: Floats) -> Floats:
        predicted = self._problem.radiation.of_points(tensors, self._source.depth_km)
        _, amplitude = amplitude_misfits(np.abs(self._observed) * self._weights, np.abs(predicted) * self._weights)
        residuals = np.angle(self._observed[self._with_phase] * np.conj(predicted[:, self._with_phase]))
        phase = np.sqrt(np.mean(residuals**2, axis=1)) / np.pi
        return np.array([amplitude, phase, 1 - (1 - amplitude) * (1 - phase)])


def amplitude_misfit(problem: Problem, source: Source) -> float:
    """Equation 2."""
    seen = problem.observations
    observed, predicted = (
        a * _weights(problem) for a in (np.abs(seen.spectra), problem.amplitudes(np.array([source]))[0])
    )
    return float(np.linalg.norm(observed - predicted) / np.linalg.norm(observed))


def misfit_curves(problem: Problem, source: Source) -> dict[str, Curve]:
    """For the six parameters, by the names of `Source`'s properties."""
    shortest_s = problem.observations.periods_s[0]
    reaches = {
        "duration_s": shortest_s / 3,
        "length_km": 1.3 * shortest_s,
        "width_km": shortest_s * 0.7,
        "speed_km_s": 3.0,
    }
    outward = (np.arange(1, _STEPS_EACH_WAY + 1) / _STEPS_EACH_WAY) ** 1.5
    curves = {}
    for name, reach in reaches.items():
        best = getattr(source, name)
        below = best * (1 - outward) if best > 0.02 * reach else np.zeros(0)
        curves[name] = _curve(problem, source, name, (below, best + reach * outward), _size_pin(name, reach))
    for name, turn_deg in ANGLE_TURNS_DEG.items():
        sides = tuple(getattr(source, name) + sign * turn_deg / 2 * outward for sign in (-1, 1))
        curves[name] = _curve(problem, source, name, sides, _angle_pin(name, turn_deg))
    return curves


def _weights(problem: Problem) -> Floats:
    """Each period counts alike, and a noisy record less."""
    seen = problem.observations
    return seen.valid / np.hypot(seen.levels, _NOISE_WEIGHT * seen.noise)


def _curve(
    problem: Problem, best: Source, name: str, sides: tuple[Floats, ...], pin_at: Callable[[float], Pin]
) -> Curve:
    least = problem.cost(best)
    points = [(getattr(best, name), amplitude_misfit(problem, best), least)]
    for values in sides:
        source = best
        for value in values:
            source = problem.fit(_moved(loosened(source, problem), name, value), pin=pin_at(value))
            points.append((value, amplitude_misfit(problem, source), cost := problem.cost(source)))
            if cost - least > _HOPELESS_RISE:
                break
    values, misfits, costs = np.array(sorted(points)).T
    return Curve(values, misfits, costs - costs.min())


def _moved(source: Source, name: str, value: float) -> Source:
    """A start that already has the value, so that the fit need not fight the pin."""
    if name == "duration_s":
        return source._replace(sigma_s=value / 2)
    velocity = np.array([source.velocity_x, source.velocity_y])
    spread = np.array([[source.spread_xx, 0], [source.spread_yx, source.spread_yy]])
    if name in ANGLE_TURNS_DEG:
        turn = np.radians(value - getattr(source, name))
        change = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    elif name == "width_km":
        across = np.array([-np.sin(np.radians(source.axis_angle_deg)), np.cos(np.radians(source.axis_angle_deg))])
        change = np.eye(2) + (value / max(source.width_km, 1e-6) - 1) * np.outer(across, across)
    else:
        change = np.eye(2) * value / max(getattr(source, name), 1e-6)
    velocity = change @ velocity
    if name not in ("speed_km_s", "velocity_angle_deg"):
        spread = np.linalg.qr((change @ spread).T).R.T
    return source._replace(
        velocity_x=velocity[0],
        velocity_y=velocity[1],
        spread_xx=spread[0, 0],
        spread_yx=spread[1, 0],
        spread_yy=spread[1, 1],
    )


def _size_pin(name: str, reach: float) -> Callable[[float], Pin]:
    return lambda value: lambda source: (getattr(source, name) - value) / (0.003 * reach)


def _angle_pin(name: str, turn_deg: float) -> Callable[[float], Pin]:
    return lambda value: lambda source: (getattr(source, name) - value + turn_deg / 2) % turn_deg - turn_deg / 2
