"""The spectra of all isolated waves, carried back to the source."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tstar.records.arrays import Complexes, Floats, Mask
from tstar.records.events import Origin
from tstar.records.waveforms import Recording
from tstar.rupture.surface.coverage import Arc, usable_arc
from tstar.rupture.surface.excitation import Structure, propagation
from tstar.rupture.surface.ftan import isolate
from tstar.rupture.surface.modes import MODE_PERIODS_S, WAVES, Wave, fundamental_branch
from tstar.rupture.surface.traces import UnusableRecordError, wave_trace
from tstar.screen.samples import screened

_MIN_WAVELENGTHS = 1.5  # from the source or its antipode; nearer, the wave is not yet a travelling one
_SECOND_ORBIT_FROM_S = 140.0  # a judgement: shorter waves are absorbed and scattered on the long way
_MIN_PERIODS = 4  # a judgement: about half an octave, the width of the floating filter
_ARRAYS = ("spectra", "noise", "group_time_s", "valid")


class SurfaceRay(NamedTuple):
    station_id: str
    wave: Wave
    arc: Arc

    @property
    def name(self) -> str:
        """Such as `IU.ANMO R1`; Love waves are G."""
        return f"{self.station_id} {'R' if self.wave == 'rayleigh' else 'G'}{self.arc.orbit}"


@dataclass(frozen=True, eq=False)
class Observations:
    """Arrays are by ray and period. A spectrum is the moment in N m times the source's strains and couplings."""

    rays: tuple[SurfaceRay, ...]
    periods: np.ndarray
    """Indices into `MODE_PERIODS_S`."""
    spectra: Complexes
    noise: Floats
    group_time_s: Floats
    valid: Mask

    @cached_property
    def periods_s(self) -> Floats:
        return MODE_PERIODS_S[self.periods]

    @cached_property
    def love(self) -> Mask:
        return np.array([ray.wave == "love" for ray in self.rays], dtype=bool)

    @cached_property
    def azimuths_deg(self) -> Floats:
        return np.array([ray.arc.azimuth_deg for ray in self.rays])

    @cached_property
    def arcs_rad(self) -> Floats:
        return np.array([ray.arc.length_rad for ray in self.rays])

    @cached_property
    def levels(self) -> Floats:
        """The typical amplitude of each ray's kind of wave."""
        return self.by_wave_median(np.abs(self.spectra))

    def by_wave_median(self, values: Floats) -> Floats:
        """For each ray, the median over the valid rays of its wave; 1 where there is none."""
        medians = [
            np.ma.median(np.ma.array(values, mask=~self.valid | other[:, None]), axis=0)
            for other in (self.love, ~self.love)
        ]
        return np.array([np.ma.filled(median, 1.0) for median in medians])[self.love.astype(int)]

    def within(self, band_s: tuple[float, float]) -> "Observations":
        """Only these periods, and the rays that have some of them."""
        columns = (self.periods_s >= 0.99 * band_s[0]) & (self.periods_s <= 1.01 * band_s[1])
        arrays = {name: getattr(self, name)[:, columns] for name in _ARRAYS}
        return replace(self, periods=self.periods[columns], **arrays).keeping(np.ones((1, 1), dtype=bool))

    def keeping(self, kept: Mask) -> "Observations":
        """`kept` broadcasts to rays and periods. Rays with little left are dropped."""
        valid = self.valid & kept
        rows = valid.sum(axis=1) >= _MIN_PERIODS
        rays = tuple(ray for ray, row in zip(self.rays, rows, strict=True) if row)
        return replace(
            self, rays=rays, **{name: getattr(self, name)[rows] for name in _ARRAYS} | {"valid": valid[rows]}
        )


class _Measured(NamedTuple):
    spectrum: Complexes
    noise: Floats
    group_time_s: Floats
    valid: Mask

    @property
    def merit(self) -> float:
        return float(np.sum(np.log1p(np.abs(self.spectrum) / self.noise)[self.valid]))


def observe(
    origin: Origin, recordings: Iterable[Recording], structure: Structure
) -> tuple[Observations, dict[str, str]]:
    """Each wave at each station, from its clearest sensor; and by name, why the missing first orbits are missing."""
    best: dict[str, tuple[SurfaceRay, _Measured]] = {}
    reasons = {}
    for ray, recording in _rays(origin, map(screened, recordings)):
        try:
            measured = _measure(ray, recording, origin.time, structure)
        except UnusableRecordError as error:
            if ray.arc.orbit == 1:
                reasons[ray.name] = str(error)
            continue
        if ray.name not in best or measured.merit > best[ray.name][1].merit:
            best[ray.name] = ray, measured
    rays, rows = [best[name][0] for name in sorted(best)], [best[name][1] for name in sorted(best)]
    count = len(MODE_PERIODS_S)
    spectra, noise, times_s, valid = (
        np.array([getattr(row, name) for row in rows]).reshape(-1, count) for name in _Measured._fields
    )
    observations = Observations(tuple(rays), np.arange(count), spectra, noise, times_s, valid.astype(bool))
    return observations, {name: reason for name, reason in reasons.items() if name not in best}


def _rays(origin: Origin, recordings: Iterable[Recording]) -> Iterator[tuple[SurfaceRay, Recording]]:
    for recording in recordings:
        if arc := usable_arc(origin, recording.sensor):
            for way in (arc, arc.long_way):
                yield from ((SurfaceRay(recording.sensor.station_id, wave, way), recording) for wave in WAVES)


def _measure(ray: SurfaceRay, recording: Recording, origin_time: float, structure: Structure) -> _Measured:
    trace = wave_trace(recording, ray.wave, ray.arc, origin_time)
    path = fundamental_branch(structure.path, ray.wave)
    isolated = isolate(trace, path, ray.arc.length_km)
    from_focus_rad = min(ray.arc.length_rad % np.pi, -ray.arc.length_rad % np.pi)
    valid = isolated.recorded & trace.trusted & (path.order * from_focus_rad > 2 * np.pi * _MIN_WAVELENGTHS)
    if ray.arc.orbit == 2:
        valid &= MODE_PERIODS_S >= _SECOND_ORBIT_FROM_S
    valid &= isolated.noise > 0
    if valid.sum() < _MIN_PERIODS:
        raise UnusableRecordError("the record ends or breaks too near the wave")
    transfer = propagation(structure, ray.wave, ray.arc.length_rad)
    noise = np.where(valid, isolated.noise, 1) / np.abs(transfer)
    return _Measured(
        np.where(valid, isolated.spectrum / transfer, 0), np.where(valid, noise, 1), isolated.group_time_s, valid
    )
