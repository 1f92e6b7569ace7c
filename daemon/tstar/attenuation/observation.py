"""The part of a measured event that the monitor reads: raw spectra and geometry, and nothing fitted or calibrated."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tstar.measure.grid import FREQUENCIES_HZ, bins_within
from tstar.numerics.averages import neighbour_means
from tstar.records.arrays import Floats, Integers, Mask
from tstar.records.events import Origin
from tstar.records.measurements import MeasuredEvent, Spectrum, StationMeasurement
from tstar.settings.measurement import MeasurementSettings


class Phase(IntEnum):
    """The four windows that are read at each station, in the order of every `phase` axis."""

    DIRECT = 0
    CODA = 1
    P = 2
    NOISE = 3


SHEAR = slice(Phase.DIRECT, Phase.CODA + 1)
"""Direct S and its coda. They give a change its size; P and the noise can only support it."""
AGAINST_DIRECT = np.isin(list(Phase), [Phase.CODA, Phase.P])
"""By phase: the network's records of these are watched less that of direct S, which takes the source out of them."""

BAND_HZ: Floats = FREQUENCIES_HZ[bins_within(0.5, 82.0)]
"""From above the microseism to the top of the band at 250 samples a second, as on WEBNET."""
MIN_BINS = 8  # one fewer than a measured spectrum has, since a bin may be lost to the noise or to a young curve

_RIPPLE = 0.1  # in ln amplitude, beyond chance: a judgement, so that no bin is trusted to better than 10%
# How far toward the noise each window is followed, chosen on Campi Flegrei and the first 95 Weiyuan events. The coda
# lies longest after the noise window, so its noise is the least well known.
_SHARE_OF_MIN_SNR = {"p": 1 / 2, "s": 1 / 2, "coda": 5 / 6}
_MAX_NOISE_SHARE = 0.6  # of one bin's power: beyond this, taking the noise off leaves mostly its error
_NOISE_CHANGE = 1.0  # the share by which the noise's power may change after it was measured: a judgement
_LAPSE_TOLERANCE_S = 0.5  # more than rounding, and less than any step of the lapse time
_P_CODA_FREE_CYCLES = 4.0  # in the S travel time: the P coda is sampled for under a quarter of it


class Kinship(NamedTuple):
    """What kind of source an event has, and which events repeat it."""

    family_id: str | None = None
    is_earthquake: bool = True
    """Only then may a source spectrum be assumed. Any other event is compared with its own family alone."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """By station, phase and frequency. Phases that are missing from the end of their axis were not read."""

    keys: tuple[tuple[str, str], ...]
    """Station id and epoch."""
    log_amplitude: Floats
    """Less the noise. Direct S is in units of moment, N m."""
    weight: Floats
    """Inverse variance; 0 where the spectrum cannot be read."""
    coda_length_s: Floats
    """By station."""


class ComponentLevels(NamedTuple):
    """One sensor's components on one event."""

    response_key: str
    rms_m_s: Mapping[str, float]
    """By channel code, for the live ones. Empty if there is no coda."""
    dead: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Observation:
    event_id: str
    origin: Origin
    distance_km: float
    """The median over the stations."""
    travel_times_s: Floats
    """Of S, by station."""
    lapse_steps: Integers
    """When each station's coda window starts, in the steps by which it moves."""
    spectra: Spectra
    kinship: Kinship = field(default_factory=Kinship)
    components: Mapping[str, ComponentLevels] = field(default_factory=dict)
    """By station id, also of a station that has no spectrum since it is dead."""


def observe(
    measured: MeasuredEvent, settings: MeasurementSettings, kinship: Kinship | None = None
) -> Observation | None:
    """None unless two stations have a spectrum of direct S, or two of the coda."""
    stations = [station for station in measured.stations if station.spectra]
    log_amplitude, weight = np.zeros((2, len(stations), len(Phase), len(BAND_HZ)))
    lapse_steps, coda_length_s = np.zeros(len(stations), np.int64), np.zeros(len(stations))
    step_s = settings.coda_lapse_s / 2
    for index, station in enumerate(stations):
        for phase, name in ((Phase.DIRECT, "s"), (Phase.P, "p")):
            if name in station.spectra and station.s_plateau_per_moment > 0:
                log_amplitude[index, phase], weight[index, phase] = _signal(station, name, settings)
                log_amplitude[index, phase] -= np.log(station.s_plateau_per_moment)
        if "coda" in station.spectra:
            window = station.windows["coda"]
            lapse_s = window.start_time - measured.event.origin.time
            lapse_steps[index], coda_length_s[index] = round(lapse_s / step_s), window.duration_s
            if abs(lapse_s - lapse_steps[index] * step_s) < _LAPSE_TOLERANCE_S:  # or else a gap has moved it
                log_amplitude[index, Phase.CODA], weight[index, Phase.CODA] = _signal(station, "coda", settings)
        log_amplitude[index, Phase.NOISE], weight[index, Phase.NOISE] = _noise(station)
    weight *= (np.count_nonzero(weight, axis=2) >= MIN_BINS)[..., None]
    weight *= (weight.any(axis=2).sum(axis=0) >= 2)[:, None]
    kept = np.flatnonzero(weight[:, SHEAR].any(axis=(1, 2)))
    if not len(kept):
        return None
    keys = tuple((stations[index].station_id, _epoch(stations[index], settings)) for index in kept)
    return Observation(
        measured.event.id,
        measured.event.origin,
        float(np.median([stations[index].distance_km for index in kept])),
        np.array([stations[index].s_travel_time_s for index in kept]),
        lapse_steps[kept],
        Spectra(keys, log_amplitude[kept], weight[kept], coda_length_s[kept]),
        kinship or Kinship(),
        {
            each.station_id: ComponentLevels(each.response_key, each.component_rms_m_s, each.dead_channels)
            for each in measured.stations
            if each.spectra or each.dead_channels
        },
    )


def _epoch(station: StationMeasurement, settings: MeasurementSettings) -> str:
    """Other windows make other spectra, just as another instrument does."""
    windows = [float(length_s) for length_s in (settings.s_window_s, settings.coda_lapse_s, settings.coda_window_s)]
    return f"{station.response_key}-{hashlib.sha256(repr(windows).encode()).hexdigest()[:4]}"


def _signal(station: StationMeasurement, name: str, settings: MeasurementSettings) -> tuple[Floats, Floats]:
    """One window's spectrum less its noise, followed above its usable band for as long as it stays over the noise.

    The highest frequencies say the most about absorption. A source fit must stop before the noise can bias it. The
    monitor can go on, since its baseline has the same bias. Such bins count for less, as the noise may have changed.
    """
    spectrum = station.spectra[name]
    noise_share, is_read = (spectrum.noise / spectrum.signal) ** 2, spectrum.usable.copy()
    smooth_share = neighbour_means(noise_share)
    if is_read.any():
        is_clear = (smooth_share <= (_SHARE_OF_MIN_SNR[name] * settings.min_snr) ** -2) & (
            noise_share < _MAX_NOISE_SHARE
        )
        is_clear &= spectrum.frequencies_hz <= settings.max_frequency_hz
        above = slice(np.flatnonzero(is_read)[-1] + 1, None)
        is_read[above] = np.logical_and.accumulate(is_clear[above])
    share = np.minimum(smooth_share, _MAX_NOISE_SHARE)
    log_sigma = np.hypot(spectrum.log_sigma, _NOISE_CHANGE / 2 * share / (1 - share))
    return _on_band(replace(spectrum, log_sigma=log_sigma), spectrum.signal**2 - spectrum.noise**2, is_read)


def _noise(station: StationMeasurement) -> tuple[Floats, Floats]:
    """The noise before P, for a window of one second. Every spectrum holds it, over that spectrum's own band.

    The noise under S includes the P coda, so only its lowest frequencies are taken: the flank of the microseism.
    """
    log_amplitude, weight = np.zeros((2, len(BAND_HZ)))
    for name in ("s", "p", "coda"):
        if spectrum := station.spectra.get(name):
            is_pure = (name != "s") | (spectrum.frequencies_hz * station.s_travel_time_s < _P_CODA_FREE_CYCLES)
            own, own_weight = _on_band(spectrum, spectrum.noise**2 / station.windows[name].duration_s, is_pure)
            # The windows' tapers differ, which shows as a constant where their bands overlap.
            if (shared := (weight > 0) & (own_weight > 0)).any():
                log_amplitude += (own - log_amplitude)[shared].mean()
            log_amplitude, weight = np.where(own_weight > 0, own, log_amplitude), np.maximum(weight, own_weight)
    return log_amplitude * (weight > 0), weight


def _on_band(spectrum: Spectrum, power: Floats, usable: Mask) -> tuple[Floats, Floats]:
    frequencies_hz = spectrum.frequencies_hz
    in_band = (frequencies_hz > 0.999 * BAND_HZ[0]) & (frequencies_hz < 1.001 * BAND_HZ[-1])
    used = usable & in_band & (power > 0) & np.isfinite(power + spectrum.log_sigma)
    bins = np.searchsorted(BAND_HZ, 0.999 * frequencies_hz[used])
    log_amplitude, weight = np.zeros((2, len(BAND_HZ)))
    log_amplitude[bins] = np.log(power[used]) / 2
    weight[bins] = 1 / (spectrum.log_sigma[used] ** 2 + _RIPPLE**2)
    return log_amplitude, weight
