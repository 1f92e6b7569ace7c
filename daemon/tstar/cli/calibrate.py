"""`tstar calibrate`"""

import logging
import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tstar.cli.options import ConfigOption, DatabaseOption
from tstar.cli.reports import (
    FigureOption,
    ReportFormat,
    ReportFormatOption,
    check_figure,
    interval_text,
    print_columns,
    save_figure,
)
from tstar.errors import InputError
from tstar.records.times import iso_time

if TYPE_CHECKING:
    from tstar.records.calibration import Calibration, JointSource, PathAttenuation

logger = logging.getLogger(__name__)


def calibrate(
    db: DatabaseOption = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="Fit the stored events against the new calibration too.")
    ] = False,
    report_format: ReportFormatOption = ReportFormat.TABLE,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """Learn site curves, site t* and Q from the stored spectra. New events are then fitted against them."""
    from tstar.cli.console import progress_bar
    from tstar.service.analyses.calibration import calibrate_database, refit_events
    from tstar.settings.loading import load_settings
    from tstar.store.columns import strict_json
    from tstar.store.database import Database

    check_figure(figure)
    settings = load_settings(config, database=db)
    if not settings.database.exists():
        raise InputError(f"{settings.database}: no such database")
    with Database.open(settings.database, write=True) as database:
        calibration, sources = calibrate_database(database, settings.calibration)
        if refit:
            with progress_bar("Refitting") as progress:
                refitted = refit_events(database, calibration, progress)
            logger.info("Fitted %d stored event(s) against calibration %d", refitted, calibration.id)
    if report_format is ReportFormat.JSON:
        print(strict_json(_document(calibration, sources)))
    else:
        _print_table(calibration)
    if figure is not None:
        from tstar.plots.calibration import calibration_figure

        save_figure(figure, lambda: calibration_figure(calibration))


def path_columns(path: "PathAttenuation") -> dict[str, Any]:
    from tstar.store.columns import estimate_columns

    return {
        "events": path.events,
        "travel_time_s": path.travel_time_s,
        **estimate_columns("t_star_s", path.t_star_s),
        **estimate_columns("site_t_star_s", path.site_t_star_s),
        **estimate_columns("q", path.q),
    }


def _document(calibration: "Calibration", sources: "list[JointSource]") -> dict[str, Any]:
    from dataclasses import asdict

    from tstar.store.columns import estimate_columns

    return {
        "id": calibration.id,
        "first_event_time": iso_time(calibration.span.start_time),
        "last_event_time": iso_time(calibration.span.end_time),
        "events": calibration.events,
        "misfit": calibration.misfit,
        **estimate_columns("stress_drop_pa", calibration.stress_drop_pa),
        "stations": [{"station": station, **path_columns(path)} for station, path in calibration.stations.items()],
        "sites": [
            {"station": station, "response_key": response_key, **asdict(curve)}
            for (station, response_key), curve in calibration.sites.items()
        ],
        "sources": [
            {"event_id": x.event_id, **estimate_columns("m0_nm", x.m0_nm), **estimate_columns("fc_hz", x.fc_hz)}
            for x in sources
        ],
    }


def _print_table(calibration: "Calibration") -> None:
    first, last = (iso_time(time)[:10] for time in calibration.span)
    print(f"Calibration {calibration.id}: {calibration.events} events from {first} to {last}. Intervals are 90%.")
    print(f"Median stress drop {interval_text(calibration.stress_drop_pa, 1e-6, 2)} MPa.")
    print("t* is that of path and site together, at the station's mean S travel time.\n")
    print_columns(
        ["station", "events", "travel_s", "t*_ms", "site_t*_ms", "Q", "remark"],
        [
            [
                station,
                str(path.events),
                f"{path.travel_time_s:.2f}",
                interval_text(path.t_star_s, 1e3, 1),
                interval_text(path.site_t_star_s, 1e3, 1),
                interval_text(path.q, 1, 0),
                path.q.reason or "",
            ]
            for station, path in calibration.stations.items()
        ],
    )
    print("\nAmplification at each instrument, against the network's mean:\n")
    print_columns(
        ["station", "events", "band_hz", "mean", "peak", "peak_hz", "response_key"],
        [
            [
                station,
                str(curve.events),
                f"{curve.frequencies_hz[0]:.1f}-{curve.frequencies_hz[-1]:.1f}",
                *(f"{math.exp(log_gain):.2f}" for log_gain in (curve.log_gain.mean(), curve.log_gain.max())),
                f"{curve.frequencies_hz[curve.log_gain.argmax()]:.1f}",
                response_key,
            ]
            for (station, response_key), curve in calibration.sites.items()
        ],
    )
