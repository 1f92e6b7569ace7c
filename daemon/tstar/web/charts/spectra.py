"""Spectra with their fit, and site curves."""

from collections.abc import Mapping

import numpy as np

from tstar.numerics.source import log_brune, moment_nm
from tstar.records.arrays import Floats
from tstar.records.calibration import SiteCurve
from tstar.records.estimates import Z_90
from tstar.records.measurements import SourceParameters, StationMeasurement
from tstar.web.charts.axes import log_axis
from tstar.web.charts.chart import Chart
from tstar.web.charts.waveforms import WINDOW_NAMES

_SITE_STYLES = ("direct", "coda", "p", "fit")


def spectrum_chart(station: StationMeasurement, source: SourceParameters, log_site: Floats | None) -> Chart | None:
    """A curve is faint where noise or the instrument keep it out of use."""
    spectra = {name: station.spectra[name] for name in ("p", "coda", "s") if name in station.spectra}
    if not spectra:
        return None
    main = [*spectra.values()][-1]
    x = log_axis(np.concatenate([spectrum.frequencies_hz for spectrum in spectra.values()]))
    y = log_axis(np.concatenate([main.noise, *(spectrum.signal for spectrum in spectra.values())]), 1.6, 7)
    chart = Chart("Spectra, m s", x, y, "record", "Hz")
    chart.ribbon(main.frequencies_hz, np.full_like(main.noise, y.start), main.noise, "noise")
    for name, spectrum in spectra.items():
        chart.line(spectrum.frequencies_hz, spectrum.signal, f"{name} unused")
        chart.line(spectrum.frequencies_hz, np.where(spectrum.usable, spectrum.signal, np.nan), name)
        chart.key(name, WINDOW_NAMES[name])
    chart.key("noise", "noise")
    if (fitted := fitted_spectrum(station, source, log_site)) is not None:
        chart.line(main.frequencies_hz, fitted, "fit")
        chart.key("fit", "fit" if source.fc_hz.measured else "fit with fc at its bound")
    if source.fc_hz.measured:
        chart.upright(source.fc_hz.measured, "marker", "fc")
    return chart


def fitted_spectrum(station: StationMeasurement, source: SourceParameters, log_site: Floats | None) -> Floats | None:
    """Brune's (1970) spectrum from the stored Mw, fc and t*, times the site curve that the fit took off.

    Where fc is only a bound the stored values are not those at the bound, so level and slope are fitted anew.
    """
    if "s" not in station.spectra or source.fc_hz.value is None or station.t_star_s.value is None:
        return None
    spectrum = station.spectra["s"]
    frequencies_hz, use = spectrum.frequencies_hz, spectrum.usable
    log_shape = (0.0 if log_site is None else log_site) + log_brune(frequencies_hz, source.fc_hz.value)
    if source.fc_hz.measured and station.mw.measured is not None:
        plateau_m_s = moment_nm(station.mw.measured) * station.s_plateau_per_moment
        log_rest = np.log(plateau_m_s) - np.pi * frequencies_hz * station.t_star_s.value
    else:
        rest = (np.log(spectrum.signal) - log_shape)[use]
        log_rest = np.polyval(np.polyfit(frequencies_hz[use], rest, 1), frequencies_hz)
    band_hz = frequencies_hz[use]
    return np.where(
        (frequencies_hz >= band_hz[0]) & (frequencies_hz <= band_hz[-1]), np.exp(log_shape + log_rest), np.nan
    )


def site_chart(curves: Mapping[str, SiteCurve]) -> Chart:
    """`curves` are by the name to show."""
    x = log_axis(np.concatenate([curve.frequencies_hz for curve in curves.values()]))
    y = log_axis(np.exp(np.concatenate([[0], *(curve.log_gain for curve in curves.values())])), margin=1.4)
    chart = Chart("Site amplification, with its 90% band", x, y, "wide", "Hz")
    chart.level(1, "zero")
    for style, (name, curve) in zip(_SITE_STYLES, curves.items(), strict=False):
        reach = Z_90 * curve.log_sigma
        chart.ribbon(curve.frequencies_hz, np.exp(curve.log_gain - reach), np.exp(curve.log_gain + reach), style)
        chart.line(curve.frequencies_hz, np.exp(curve.log_gain), style)
        chart.key(style, name)
    return chart
