"""Measuring one earthquake on all its recordings."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from statistics import median

import numpy as np

from tstar.measure import growth, reasons
from tstar.measure.arrivals import Arrivals, arrivals_at
from tstar.measure.brune import BruneFit, ObservedSpectrum, fit_brune
from tstar.measure.censored import combine, commonest_reason, is_far_off
from tstar.measure.components import Prepare, live_components
from tstar.measure.magnitudes import k_law, ml_law
from tstar.measure.neighbours import disturbances
from tstar.measure.propagation import location_log_sigma
from tstar.measure.source import MW, PowerLaw, Quantity, derive_all, source_laws
from tstar.measure.station import measure_sensor, unmeasured
from tstar.network.velocity import VelocityModel
from tstar.numerics.source import moment_magnitude
from tstar.records.arrays import Floats
from tstar.records.estimates import Estimate, Standing
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent, SourceParameters, StationMeasurement, ml_stations
from tstar.records.waveforms import Recording
from tstar.screen.samples import screened
from tstar.settings.measurement import MeasurementSettings

logger = logging.getLogger(__name__)


def measure_event(
    event: Event,
    recordings: Sequence[Recording],
    model: VelocityModel,
    settings: MeasurementSettings,
    neighbours: Sequence[Event] = (),
    prepare: Prepare = live_components,
) -> MeasuredEvent:
    """Measure each station on its best sensor, then fit them together. `neighbours` are the events near in time.

    While the result shows a source too large for its windows, it is measured again in longer ones.
    """
    with_data = sorted((recording for recording in map(screened, recordings) if recording.has_data), key=_preference)
    sensors = [recording.sensor for recording in with_data]
    # Flat layers cannot time a distant event, whose waves lie mostly below the band anyway.
    others = [other for other in neighbours if other.id != event.id and other.kind != "teleseismic"]
    timings = list(zip(*(arrivals_at(each, sensors, model) for each in (event, *others)), strict=True))

    def measured_for(rupture_s: float) -> MeasuredEvent:
        stations = []
        for _, candidates in groupby(zip(with_data, timings, strict=True), key=lambda pair: pair[0].sensor.station_id):
            tried = []
            for recording, (arrivals, *near) in candidates:
                own = arrivals._replace(rupture_s=rupture_s)
                tried.append(_measure_guarded(event, recording, own, near, model, settings, prepare))
                if "s" in tried[-1].spectra:
                    break
            stations.append(max(tried, key=_yield))
        return fit_event(event, stations, model, settings)

    measured = measured_for(rupture_s := 0.0)
    while growth.grown_window_s(growth.rupture_of(measured.source)) > growth.grown_window_s(rupture_s):
        measured = measured_for(rupture_s := growth.rupture_of(measured.source))
    return measured


def fit_event(
    event: Event,
    stations: Sequence[StationMeasurement],
    model: VelocityModel,
    settings: MeasurementSettings,
    log_sites: Mapping[str, Floats] | None = None,
) -> MeasuredEvent:
    """The source, and each station's t* and Mw, from spectra alone: stored measurements can be fitted again.

    `log_sites` holds, by station, the ln amplification to remove at the frequencies of its S spectrum.
    """
    rock = model.layer_at(event.origin.depth_km)
    laws = source_laws(rock)
    stations, ml = _sized(stations, settings)
    observations = {
        station.station_id: ObservedSpectrum.of(
            station.spectra["s"], station.s_plateau_per_moment, (log_sites or {}).get(station.station_id, 0.0)
        )
        for station in stations
        if "s" in station.spectra and station.ml.reason != reasons.FAR_OFF
    }
    fit = fit_brune(observations, 1e3 * rock.vs_km_s)

    shortfall = _shortfall([s for s in stations if s.station_id in fit.stations], fit, ml) if fit else None
    if fit and shortfall:
        fit = fit.as_bound([observations[station_id] for station_id in fit.stations])
    values, own_mws = _derived(event, stations, model, fit, laws, shortfall) if fit else ({}, {})
    fitted = []
    for station in stations:
        if fit and (own := fit.stations.get(station.station_id)):
            t_star_s, mw = own.t_star_s, own_mws[station.station_id]
        elif station.ml.reason == reasons.FAR_OFF:
            t_star_s = mw = station.ml
        else:
            t_star_s = mw = Estimate.absent(station.rejections.get("s", reasons.NOT_AN_EARTHQUAKE))
        fitted.append(replace(station, t_star_s=t_star_s, mw=mw))

    if not fit:
        reason = reasons.NOT_AN_EARTHQUAKE if observations else commonest_reason(s.mw.reason for s in fitted)
        values = dict.fromkeys(laws, Estimate.absent(reason))
    k_rautian = combine([station.k_rautian for station in ml_stations(stations)], k_law(settings).station_scatter)
    ml, k_rautian = (growth.unless_saturated(size, (values["mw"], ml)) for size in (ml, k_rautian))
    source = SourceParameters(ml=ml, k_rautian=k_rautian, **values)
    return MeasuredEvent(event, source, tuple(fitted))


def _sized(
    stations: Sequence[StationMeasurement], settings: MeasurementSettings
) -> tuple[Sequence[StationMeasurement], Estimate]:
    """The stations and their ML. One that is far off loses its values, and keeps its spectra for the monitor."""
    sizes = [station.ml for station in ml_stations(stations)]
    ml = combine(sizes, ml_law(settings).station_scatter)
    odd = {station.station_id for station in stations if is_far_off(station.ml, ml, sizes)}
    if not odd:
        return stations, ml
    for station_id in odd:
        _warn_of_size(station_id)
    absent = Estimate.absent(reasons.FAR_OFF)
    return _sized([replace(s, ml=absent, k_rautian=absent) if s.station_id in odd else s for s in stations], settings)


@lru_cache(maxsize=4096)
def _warn_of_size(station_id: str) -> None:
    logger.warning("%s is not measured where its amplitude is far off the other stations'; check its gain", station_id)


def _derived(
    event: Event,
    stations: Sequence[StationMeasurement],
    model: VelocityModel,
    fit: BruneFit,
    laws: Mapping[str, PowerLaw],
    shortfall: str | None,
) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
    """The source's parameters by name, and Mw by station."""
    used = [station for station in stations if station.station_id in fit.stations]
    log_m0_sigma = math.hypot(fit.log_m0_sigma, location_log_sigma(event.origin, used, model))
    quantities = [Quantity(law, fit.log_m0, log_m0_sigma) for law in laws.values()]
    quantities += [Quantity(MW, own.log_m0, own.log_m0_sigma) for own in fit.stations.values()]
    estimates = (replace(each, reason=shortfall) if shortfall else each for each in derive_all(fit, quantities))
    return {name: next(estimates) for name in laws}, {station_id: next(estimates) for station_id in fit.stations}


def _shortfall(used: Sequence[StationMeasurement], fit: BruneFit, ml: Estimate) -> str | None:
    """Why the spectra show only a part of a source of this size, if most of them do."""
    best = fit.fc_bound_index if fit.fc_standing is Standing.UPPER_BOUND else fit.probability.argmax()
    mw = moment_magnitude(math.exp(fit.log_m0[best]))
    rupture_s = growth.rupture_duration_s(max(mw, (growth.reached(ml) or -math.inf) - growth.ML_OVER_MW))
    window_s = median(s.windows["s"].duration_s for s in used)
    lowest_hz = median(s.spectra["s"].frequencies_hz[s.spectra["s"].usable][0] for s in used)
    if not growth.holds_rupture(window_s, rupture_s):
        return reasons.RUPTURE_OUTLASTS
    return None if growth.shows_level(lowest_hz, rupture_s) else reasons.FC_BELOW_BAND


def _measure_guarded(
    event: Event,
    recording: Recording,
    arrivals: Arrivals,
    neighbours: Sequence[Arrivals],
    model: VelocityModel,
    settings: MeasurementSettings,
    prepare: Prepare,
) -> StationMeasurement:
    try:
        # Raising keeps one station's infinities out of the joint fit.
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            near = disturbances(arrivals, neighbours, recording)
            return measure_sensor(event.origin, recording, arrivals, near, model, settings, prepare)
    except Exception:
        logger.exception("Could not measure %s for event %s", recording.sensor.id, event.id)
        return unmeasured(event.origin, recording.sensor, arrivals, model, reasons.FAILED)


def _sample_rates_hz(recording: Recording) -> list[float]:
    """One for each channel that has samples."""
    firsts = (next((s for s in segments if len(s.samples)), None) for segments in recording.segments.values())
    return [segment.sample_rate_hz for segment in firsts if segment]


def _preference(recording: Recording) -> tuple[str, int, bool, bool, float, str]:
    """By station, then best first. It ignores the event, so that a station's series stays on one sensor."""
    sensor, rates_hz = recording.sensor, _sample_rates_hz(recording)
    responses = [channel.response for channel in sensor.channels if channel.response]
    return (
        sensor.station_id,
        -min(len(rates_hz), len(responses)),
        any(response.motion == "acceleration" for response in responses),
        any(response.gain_only for response in responses),
        -min(rates_hz, default=0),
        sensor.id,
    )


def _yield(station: StationMeasurement) -> tuple[bool, bool, int, int]:
    return (
        "s" in station.spectra,
        station.ml.standing is Standing.MEASURED,
        len(station.spectra),
        len(station.windows),
    )
