"""All that can be measured at one sensor before the stations are fitted together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tstar.measure import reasons
from tstar.measure.amplitudes import peak_amplitudes
from tstar.measure.arrivals import Arrivals
from tstar.measure.components import Component, Prepare, gap_reason, live_components, response_key
from tstar.measure.growth import ML_OVER_MW, holds_rupture, rupture_duration_s, shows_level
from tstar.measure.instrument import WOOD_ANDERSON_PERIOD_S, Band
from tstar.measure.magnitudes import station_k, station_ml
from tstar.measure.neighbours import surge_time
from tstar.measure.propagation import s_plateau_per_moment
from tstar.measure.spectra import MIN_USABLE_BINS, coda_power, p_coda_under_s, spectrum_of, window_power
from tstar.measure.windows import ideal_windows, is_free, p_coda_window, place_windows, span_of
from tstar.network.velocity import VelocityModel
from tstar.records.channels import Sensor
from tstar.records.estimates import Estimate
from tstar.records.events import Origin
from tstar.records.measurements import Spectrum, StationMeasurement
from tstar.records.waveforms import Recording, SampleFault, Segment, Window
from tstar.screen.sensors import dead_channels
from tstar.settings.measurement import MeasurementSettings

_SIGNAL_WINDOWS = ("p", "s", "coda")
_MIN_HALF_S = 4.0  # the usual S window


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
    dead = tuple(sorted(channel.channel for channel in dead_channels(recording, span))) if span else ()
    components = prepare(recording, _before_surge(span, recording, arrivals, neighbours, settings)) if span else None
    if span is None or not isinstance(components, list):
        absent = unmeasured(origin, sensor, arrivals, model, str(components or reasons.TOO_FAR))
        return replace(absent, dead_channels=dead)

    gaps = [gap for component in components for gap in component.gaps(span)]
    windows, rejections = place_windows(arrivals, gaps, neighbours, settings)
    for name in _SIGNAL_WINDOWS:
        if rejections.get(name) == reasons.GAP:
            rejections[name] = gap_reason(recording, ideal_windows(arrivals, settings)[name])
        if name in windows and any(component.is_clipped(windows[name]) for component in components):
            rejections[name] = reasons.CLIPPED
    if "s" not in rejections and _is_distorted(components, windows["s"]):
        rejections["s"] = reasons.DISTORTED
    if "s" not in rejections and (fault := _hidden_fault(components, windows["s"])):
        rejections["s"] = str(fault)
        del windows["s"]

    # Close to the source there is no room for a P spectrum, but still for a peak.
    peak_windows = dict(windows)
    if rejections.get("p") == reasons.TOO_SHORT:
        p_window = ideal_windows(arrivals, settings)["p"]
        if is_free(p_window, gaps):
            peak_windows["p"] = p_window
    amplitudes = peak_amplitudes(components, peak_windows)
    spectra = _spectra(components, arrivals, gaps, windows, rejections, settings)

    if "s" not in windows:
        ml = k_rautian = Estimate.absent(rejections["s"])
    elif _has_lost_horizontals(recording, components):
        ml = k_rautian = Estimate.absent(reasons.NO_HORIZONTAL)
    else:
        plain = station_ml(sensor.station_id, amplitudes, arrivals.distance_km, None, settings).measured
        rupture_s = max(arrivals.rupture_s, 0.0 if plain is None else rupture_duration_s(plain - ML_OVER_MW))
        shortfall = _shortfall(components, windows["s"], rejections.get("s"), rupture_s)
        ml = station_ml(sensor.station_id, amplitudes, arrivals.distance_km, shortfall, settings)
        k_rautian = station_k(amplitudes, arrivals.distance_km, shortfall, settings)
        if "p" not in peak_windows:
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
        dead_channels=dead,
        component_rms_m_s=_rms_m_s(components, windows["coda"]) if "coda" in spectra else {},
    )


def _rms_m_s(components: Sequence[Component], window: Window) -> dict[str, float]:
    samples = {each.channel.id.channel: each.motion_in(window).velocity.cut(window).samples for each in components}
    return {code: float(np.sqrt(own @ own / len(own))) for code, own in samples.items()}


def _before_surge(
    span: Window,
    recording: Recording,
    arrivals: Arrivals,
    neighbours: Sequence[Arrivals],
    settings: MeasurementSettings,
) -> Window:
    """The span without a far larger signal that follows the event's direct waves."""
    direct = [
        window for name, window in place_windows(arrivals, (), neighbours, settings).windows.items() if name != "coda"
    ]
    own_end = max((window.end_time for window in direct), default=arrivals.p_time)
    surge = surge_time(recording, Window(span.start_time, own_end), span.end_time)
    return Window(span.start_time, min(span.end_time, surge))


def _is_distorted(components: Sequence[Component], window: Window) -> bool:
    """A grown window is also tried by its first half, and so on, since a sensor recovers before such a window ends."""
    if any(component.is_distorted(window) for component in components):
        return True
    half = Window(window.start_time, window.start_time + window.duration_s / 2)
    return half.duration_s >= _MIN_HALF_S and _is_distorted(components, half)


def _hidden_fault(components: Sequence[Component], window: Window) -> SampleFault | None:
    return next(filter(None, (component.hidden_fault(window) for component in components)), None)


def _has_lost_horizontals(recording: Recording, components: Sequence[Component]) -> bool:
    """A sensor whose horizontals have failed gives no magnitude, since its series would step with the change."""
    sends = any(recording.was_sent(channel.id) for channel in recording.sensor.horizontals)
    return sends and all(component.channel.is_vertical for component in components)


def _shortfall(
    components: Sequence[Component], s_window: Window, rejection: str | None, rupture_s: float
) -> str | None:
    """Why the true peak may be larger than the one in the S window."""
    if rejection in (reasons.CLIPPED, reasons.DISTORTED):
        return reasons.CLIPPED
    if not holds_rupture(s_window.duration_s, rupture_s):
        return reasons.RUPTURE_OUTLASTS
    lowest_hz = max(component.band.low_hz for component in components)
    # The peak lies near the source's corner, or near the Wood-Anderson's if that is higher.
    return None if shows_level(lowest_hz, min(rupture_s, WOOD_ANDERSON_PERIOD_S)) else reasons.FC_BELOW_BAND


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
        epicentral_km=arrivals.epicentral_km,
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
