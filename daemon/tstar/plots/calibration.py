"""A calibration: each instrument's site curve, and each station's t*."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from tstar.plots.attenuation_periods import draw_by_station
from tstar.records.calibration import Calibration
from tstar.records.estimates import Z_90


def calibration_figure(calibration: Calibration) -> Figure:
    stations = list(calibration.stations)
    figure = Figure(figsize=(13, max(4.8, 1.5 + 0.22 * len(stations))), layout="constrained")
    figure.suptitle(f"Calibration {calibration.id}: {calibration.events} events, with 90% intervals")
    site_axes, t_star_axes = figure.subplots(1, 2, width_ratios=(3, 2))
    for (station, _), curve in calibration.sites.items():
        colour, reach = f"C{stations.index(station) if station in stations else 0}", Z_90 * curve.log_sigma
        site_axes.loglog(curve.frequencies_hz, np.exp(curve.log_gain), color=colour)
        site_axes.fill_between(
            curve.frequencies_hz,
            *np.exp([curve.log_gain - reach, curve.log_gain + reach]),
            color=colour,
            alpha=0.07,
            linewidth=0,
        )
    site_axes.axhline(1, color="0.3", linewidth=0.8)
    site_axes.set(xlabel="frequency (Hz)", ylabel="amplification against the network's mean")
    site_axes.set_title("one curve for each instrument, in its station's colour", fontsize="medium")
    for axis in (site_axes.xaxis, site_axes.yaxis):
        axis.set(
            major_locator=LogLocator(subs=(1, 2, 5)),
            major_formatter=StrMethodFormatter("{x:g}"),
            minor_formatter=NullFormatter(),
        )
    site_axes.grid(alpha=0.25)
    for place, path in enumerate(calibration.stations.values()):
        draw_by_station(t_star_axes, place, path.t_star_s, f"C{place}")
    t_star_axes.set_yticks(range(len(stations)), stations, parse_math=False)
    t_star_axes.set(xlabel="t* of path and site, at the mean travel time (ms)", ylim=(len(stations) - 0.5, -0.5))
    t_star_axes.grid(alpha=0.25)
    return figure
