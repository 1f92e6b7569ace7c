"""Made-up results to store."""

from dataclasses import fields, replace

import numpy as np

from tstar.records.activity import Classification, SignalClass
from tstar.records.detections import Detection
from tstar.records.estimates import Estimate
from tstar.records.events import Event, Origin, OriginErrors, Pick
from tstar.records.measurements import MeasuredEvent, SourceParameters, Spectrum, StationMeasurement
from tstar.records.waveforms import Window

TIME = 1_700_000_000.123456


def spectrum(count=45):
    frequencies = 10 ** (np.arange(count) / 25 - 0.2)
    signal = 3e-8 / (1 + (frequencies / 7) ** 2)
    return Spectrum(frequencies, signal, np.full(count, 1e-22), frequencies < 20, 0.3 / np.sqrt(frequencies))


def station(station_id="XX.B", time=TIME, **changes):
    measured = StationMeasurement(
        station_id=station_id,
        sensor_id=f"{station_id}.00.HH",
        response_key="abc",
        distance_km=np.float32(6.5),
        azimuth_deg=np.int64(120),
        s_travel_time_s=2.25,
        windows={"noise": Window(time - 5, time), "s": Window(time + 2, time + 6), "p": Window(time + 1, time + 2)},
        spectra={"s": spectrum(), "p": spectrum(13)},
        rejections={"coda": "gap"},
        amplitudes={"wood_anderson_nm": np.float32(480.5)},
        s_plateau_per_moment=2e-19,
        t_star_s=Estimate.between(-0.002, -0.006, 0.003),
        mw=Estimate.between(2.1, 2.0, 2.3),
        ml=Estimate.at_least(2.4, "clipped"),
        k_rautian=Estimate.absent("no vertical"),
    )
    return replace(measured, **changes)


def measured_event(event_id="first", time=TIME, **source_changes):
    picks = (
        Pick("XX.B", "P", time + 1.25, 0.02, "XX.B.00.HHZ", 12.0, -0.01),
        Pick("XX.A", "S", time + 2.5),
    )
    origin = Origin(time, -60.0, -70.5, -1.25, OriginErrors(0.1, 2.0, 0.5, 90.0, 0.75, 0.04, 110.0))
    source = {field.name: Estimate.normal(number + 1.0, 0.1) for number, field in enumerate(fields(SourceParameters))}
    source |= {
        "fc_hz": Estimate.at_least(30.0, "above the band"),
        "radius_m": Estimate.at_most(40.0, "above the band"),
        "ml": Estimate.absent("clipped"),
        "mw": Estimate.between(2.0, 1.75, 2.5),
    }
    stations = (station("XX.B", time), station("XX.A", time, spectra={}, t_star_s=Estimate.absent("noise")))
    return MeasuredEvent(Event(event_id, origin, picks), SourceParameters(**source | source_changes), stations)


def with_event(measured, **changes):
    return replace(measured, event=replace(measured.event, **changes))


def detection_at(time, signal_class=SignalClass.VOLCANO_TECTONIC, *features, stations=("XX.A", "XX.B")):
    absent = Estimate.absent("noise")
    return Detection(
        time, "picks", dict.fromkeys(stations, time), Classification(signal_class, *features), None, absent, absent
    )
