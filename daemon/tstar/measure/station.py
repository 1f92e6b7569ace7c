"""All that can be measured at one sensor before the stations are fitted together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tstar.measure import reasons
from tstar.measure.amplitudes import peak_amplitudes
from tstar.measure.arrivals import Arrivals
from tstar.measure.components import Component, Prepare, live_components, response_key
from tstar.measure.instrument import Band
from tstar.measure.magnitudes import station_k, station_ml
from tstar.measure.propagation import s_plateau_per_moment
from tstar.measure.spectra import MIN_USABLE_BINS, coda_power, p_coda_under_s, spectrum_of, window_power
from tstar.measure.windows import ideal_windows, is_free, p_coda_window, place_windows, span_of
from tstar.network.velocity import VelocityModel
from tstar.records.channels import Sensor
from tstar.records.estimates import Estimate
from tstar.records.events import Origin
from tstar.records.measurements import Spectrum, StationMeasurement
from tstar.records.waveforms import Recording, Segment, Window
from tstar.settings.measurement import MeasurementSettings

_SIGNAL_WINDOWS = ("p", "s", "coda")


def measure_sensor(
    origin: Origin,
    recording: Recording,
    arrivals: Arrivals,
    neighbours: Sequence[Arrivals],
    model: VelocityModel,
    settings: MeasurementSettings,
    prepare: Prepare = live_components,
) -> StationMeasurement:
    """Windows, spectra, amplitudes, ML and K. Mw and t* are left absent, for the fit to fill in."""
    sensor = recording.sensor
    span = span_of(arrivals, settings)
    components = prepare(recording, span) if span else reasons.TOO_FAR
    if span is None or isinstance(components, str):
        return unmeasured(origin, sensor, arrivals, model, str(components))

    gaps = [gap for component in components for gap in component.gaps(span)]
    windows, rejections = place_windows(arrivals, gaps, neighbours, settings)
    for name in _SIGNAL_WINDOWS:
        if name in windows and any(component.is_clipped(windows[name]) for component in components):
            rejections[name] = reasons.CLIPPED
    if "s" not in rejections and any(component.is_distorted(windows["s"]) for component in components):
        rejections["s"] = reasons.DISTORTED
    clipped = rejections.get("s") in (reasons.CLIPPED, reasons.DISTORTED)

    # Close to the source there is no room for a P spectrum, but still for a peak.
    peak_windows = dict(windows)
    if rejections.get("p") == reasons.TOO_SHORT:
        p_window = ideal_windows(arrivals, settings)["p"]
        if is_free(p_window, gaps):
            peak_windows["p"] = p_window
    amplitudes = peak_amplitudes(components, peak_windows)
    spectra = _spectra(components, arrivals, gaps, windows, rejections, settings)

    ml = station_ml(sensor.station_id, amplitudes, arrivals.distance_km, clipped, settings)
    k_rautian = station_k(amplitudes, arrivals.distance_km, clipped, settings)
    if "s" not in windows:
        ml = k_rautian = Estimate.absent(rejections["s"])
    elif "p" not in peak_windows:
        k_rautian = Estimate.absent(rejections["p"])

    channels = [component.channel for component in components]
    return replace(
        unmeasured(origin, Sensor(tuple(channels)), arrivals, model, rejections.get("s", reasons.NOISE)),
        windows=windows,
        spectra=spectra,
        rejections=rejections,
        amplitudes=amplitudes,
        ml=ml,
        k_rautian=k_rautian,
    )


def unmeasured(
    origin: Origin, sensor: Sensor, arrivals: Arrivals, model: VelocityModel, reason: str
) -> StationMeasurement:
    """The station's geometry, with every value absent for one reason."""
    absent = Estimate.absent(reason)
    return StationMeasurement(
        station_id=sensor.station_id,
        sensor_id=sensor.id,
        response_key=response_key(sensor.channels),
        distance_km=arrivals.distance_km,
        azimuth_deg=arrivals.azimuth_deg,
        s_travel_time_s=arrivals.s_travel_time_s,
        windows={},
        spectra={},
        rejections=dict.fromkeys(_SIGNAL_WINDOWS, reason),
        amplitudes={},
        s_plateau_per_moment=s_plateau_per_moment(origin, sensor.channels, arrivals.distance_km, model),
        t_star_s=absent,
        mw=absent,
        ml=absent,
        k_rautian=absent,
    )


def _spectra(
    components: Sequence[Component],
    arrivals: Arrivals,
    gaps: Sequence[Window],
    windows: Mapping[str, Window],
    rejections: dict[str, str],
    settings: MeasurementSettings,
) -> dict[str, Spectrum]:
    """The spectrum of each window not yet rejected. Those that yield none are added to `rejections`."""
    names = [name for name in _SIGNAL_WINDOWS if name not in rejections]
    if "noise" not in windows:
        rejections.update(dict.fromkeys(names, reasons.NO_NOISE_WINDOW))
        return {}
    bands = [component.band for component in components]
    shared_band = Band(max(band.low_hz for band in bands), min(band.high_hz for band in bands))

    def velocities(window: Window) -> list[Segment]:
        return [component.motion_in(window).velocity.cut(window) for component in components]

    noise, spectra = window_power(velocities(windows["noise"]), bands, has_onset=False), {}
    for name in names:
        window, p_coda = windows[name], None
        if name == "s" and (sampled := p_coda_window(arrivals, window)) and is_free(sampled, gaps):
            before_s = window_power(velocities(sampled), bands, has_onset=False)
            p_coda = p_coda_under_s(before_s, noise, sampled, window, arrivals.p_time)
        cuts = velocities(window)
        signal = coda_power(cuts, bands) if name == "coda" else window_power(cuts, bands, has_onset=True)
        spectrum = spectrum_of(signal, noise, shared_band, settings, p_coda)
        if spectrum is None:
            rejections[name] = reasons.NARROW_BAND
        elif np.count_nonzero(spectrum.usable) < MIN_USABLE_BINS:
            rejections[name] = reasons.NOISE
        else:
            spectra[name] = spectrum
    return spectra
