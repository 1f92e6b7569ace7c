"""`tstar attenuation`"""

import logging
import math
from dataclasses import asdict, dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tstar.cli.calibrate import path_columns
from tstar.cli.flags import period_flag, time_flag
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
from tstar.records.estimates import Estimate
from tstar.records.times import iso_time

if TYPE_CHECKING:
    from tstar.attenuation.joint.periods import Change, Difference
    from tstar.records.waveforms import Window
    from tstar.service.analyses.calibration import PeriodStudy

logger = logging.getLogger(__name__)

_MAX_PERIODS = 12


def attenuation(
    db: DatabaseOption = None,
    period: Annotated[
        list[str] | None,
        typer.Option(metavar="START/END", help="UTC dates or times; END is left out, and either may be empty. Repeat."),
    ] = None,
    split: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help="Cut the whole record here. May be repeated. Default: into two halves."),
    ] = None,
    latitude: Annotated[
        float | None, typer.Option(metavar="DEG", help="Of the volume's centre. Default: the median.")
    ] = None,
    longitude: Annotated[
        float | None, typer.Option(metavar="DEG", help="Of the volume's centre. Default: the median.")
    ] = None,
    radius_km: Annotated[
        float | None, typer.Option(metavar="KM", help="Default: enough for the bulk of the events.")
    ] = None,
    min_depth_km: Annotated[float | None, typer.Option(metavar="KM", help="The volume's top, below sea level.")] = None,
    max_depth_km: Annotated[
        float | None, typer.Option(metavar="KM", help="The volume's bottom, below sea level.")
    ] = None,
    significance: Annotated[float, typer.Option(metavar="P", help="Of the z test.")] = 0.01,
    report_format: ReportFormatOption = ReportFormat.TABLE,
    plots: Annotated[
        Path | None,
        typer.Option("--figures", "--plots", metavar="FOLDER", help="Draw each station too, as a PNG in this folder."),
    ] = None,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """Compare t*(f) and Q(f) at each station between periods, for the earthquakes of one source volume."""
    from functools import partial

    from tstar.attenuation.joint.selection import choose_volume
    from tstar.service.analyses.calibration import study_periods
    from tstar.settings.loading import load_settings
    from tstar.store.columns import strict_json
    from tstar.store.database import Database

    check_figure(figure)
    if period and split:
        raise InputError("give --period or --split, not both")
    if not 0 < significance < 1:
        raise InputError(f"--significance {significance:g} is not between 0 and 1")
    periods, splits = _periods(period or []), [time_flag("--split", text, math.nan) for text in split or []]
    if max(len(periods), len(splits) + 1) > _MAX_PERIODS:
        raise InputError(f"at most {_MAX_PERIODS} periods can be compared")
    volume_for = partial(choose_volume, **_volume(latitude, longitude, radius_km, min_depth_km, max_depth_km))
    with Database.open(load_settings(config, database=db).database, write=False) as database:
        report = _Report(study_periods(database, periods, splits, volume_for), significance)
    if report_format is ReportFormat.JSON:
        print(strict_json(report.document()))
    else:
        report.print_tables()
    if figure is not None:
        from tstar.plots.attenuation_periods import overview_figure

        save_figure(figure, partial(overview_figure, report.study.analysis, report.labels(), significance))
    if plots is not None:
        from tstar.plots.attenuation_periods import save_period_plots

        paths = save_period_plots(report.study.analysis, report.labels(), significance, plots)
        logger.info("Wrote %d plot(s) to %s", len(paths), plots)


def _periods(texts: list[str]) -> list["Window"]:
    periods = sorted(map(period_flag, texts))
    if any(earlier.end_time > later.start_time for earlier, later in pairwise(periods)):
        raise InputError("--period: the periods overlap")
    return periods


def _volume(
    latitude: float | None, longitude: float | None, radius_km: float | None, top: float | None, bottom: float | None
) -> dict[str, Any]:
    for flag, value, low, high in (
        ("--latitude", latitude, -90, 90),
        ("--longitude", longitude, -180, 360),
        ("--radius-km", radius_km, 0.001, 20000),
        ("--min-depth-km", top, -1000, 1000),
        ("--max-depth-km", bottom, -1000, 1000),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"{flag} {value:g} is not between {low} and {high}")
    if (latitude is None) != (longitude is None):
        raise InputError("give --latitude and --longitude together")
    if top is not None and bottom is not None and bottom <= top:
        raise InputError("--max-depth-km is not below --min-depth-km")
    centre = None if latitude is None else (latitude, longitude)
    return {"centre": centre, "radius_km": radius_km, "min_depth_km": top, "max_depth_km": bottom}


@dataclass(frozen=True)
class _Report:
    """Periods are numbered from 1."""

    study: "PeriodStudy"
    significance: float

    def labels(self) -> list[str]:
        return [
            f"{iso_time(span.start_time)[:16]} to {iso_time(span.end_time)[:16]}" if span else "no events"
            for span in self.study.spans
        ]

    def summary(self) -> list[str]:
        """What changed from each period to the next, over the whole band."""
        lines = []
        for (earlier, later), group in groupby(self.study.analysis.successive_changes, lambda c: (c.earlier, c.later)):
            changes = list(group)
            moved = sorted((c for c in changes if c.cause(self.significance)), key=lambda c: -abs(c.best.change_s))
            lines.append(
                f"From period {earlier + 1} to {later + 1}, t* changed at {len(moved) or 'none'} of {len(changes)} "
                f"stations, at a significance of {self.significance:g}{':' if moved else '.'}"
            )
            lines += [
                f"  {change.station_id} {'rose' if change.best.change_s > 0 else 'fell'}: "
                f"{interval_text(_estimate(change.best), 1e3, 1)} ms, {change.cause(self.significance)}"
                + ("; the instrument changed too" if change.instrument_changed else "")
                for change in moved
            ]
        return lines or ["No station has enough events in two periods, so nothing can be compared."]

    def document(self) -> dict[str, Any]:
        from tstar.store.columns import estimate_columns

        study, analysis = self.study, self.study.analysis
        return {
            "summary": self.summary(),
            "volume": asdict(study.volume),
            "significance": self.significance,
            "stress_drop_changed": analysis.stress_drop_changed,
            "periods": [
                {
                    "period": index + 1,
                    "start": iso_time(window.start_time) if math.isfinite(window.start_time) else None,
                    "end": iso_time(window.end_time) if math.isfinite(window.end_time) else None,
                    "events": analysis.events[index],
                    **estimate_columns("stress_drop_pa", analysis.stress_drops_pa[index]),
                }
                for index, window in enumerate(study.periods)
            ],
            "values": [
                {"station": value.station_id, "period": value.period + 1, "frequency_hz": value.frequency_hz}
                | path_columns(value.attenuation)
                | {"scatter_s": value.scatter_s, "apparent_t_star_s": value.apparent_t_star_s}
                for value in analysis.values
            ],
            "changes": [self._change_columns(change) for change in analysis.changes],
        }

    def print_tables(self) -> None:
        volume, analysis = self.study.volume, self.study.analysis
        print("\n".join(self.summary()), end="\n\n")
        print(
            f"Sources within {volume.radius_km:.1f} km of {volume.latitude:.4f}, {volume.longitude:.4f}, "
            f"{volume.min_depth_km:.1f} to {volume.max_depth_km:.1f} km deep. Intervals are 90%.\n"
        )
        periods = zip(analysis.events, analysis.stress_drops_pa, self.labels(), strict=True)
        print_columns(
            ["period", "events", "stress_drop_MPa", "first and last event"],
            [
                [str(n), str(count), interval_text(drop, 1e-6, 2), span]
                for n, (count, drop, span) in enumerate(periods, 1)
            ],
        )
        if analysis.stress_drop_changed:
            print("\nThe stress drop differs between the periods. That is allowed for below.")
        for station, values in groupby(analysis.values, key=lambda value: value.station_id):
            print(f"\n{station}: t* of path and site together")
            print_columns(
                ["f_hz", "period", "events", "t*_ms", "scatter_ms", "site_t*_ms", "Q", "remark"],
                [
                    [
                        _frequency_text(value.frequency_hz),
                        str(value.period + 1),
                        str(value.attenuation.events),
                        interval_text(value.attenuation.t_star_s, 1e3, 1),
                        f"{1e3 * value.scatter_s:.1f}",
                        interval_text(value.attenuation.site_t_star_s, 1e3, 1),
                        interval_text(value.attenuation.q, 1, 0),
                        "" if value.frequency_hz else value.attenuation.q.reason or "",
                    ]
                    for value in values
                ],
            )
            if rows := [self._change_row(change) for change in analysis.changes if change.station_id == station]:
                print()
                header = ["f_hz", "periods", "change_ms", "z", "p", "paper_z", "any_source_ms"]
                print_columns([*header, f"at {self.significance:g}"], rows)

    def _change_columns(self, change: "Change") -> dict[str, Any]:
        cause = change.cause(self.significance)
        return {
            "station": change.station_id,
            "from_period": change.earlier + 1,
            "to_period": change.later + 1,
            "frequency_hz": change.frequency_hz,
            **_difference_columns("", change.best),
            **_difference_columns("any_source_", change.any_source),
            "paper_z": change.paper_z,
            "significant": cause is not None,
            "cause": cause,
            "instrument_changed": change.instrument_changed,
        }

    def _change_row(self, change: "Change") -> list[str]:
        cause = change.cause(self.significance)
        verdict = f"significant: {cause}" if cause else "not significant"
        return [
            _frequency_text(change.frequency_hz),
            f"{change.earlier + 1} to {change.later + 1}",
            interval_text(_estimate(change.best), 1e3, 1),
            f"{change.best.z:.2f}",
            f"{change.best.p_value:.2g}",
            f"{change.paper_z:.2f}",
            interval_text(_estimate(change.any_source), 1e3, 1),
            verdict + ("; the instrument changed" if change.instrument_changed else ""),
        ]


def _estimate(difference: "Difference") -> Estimate:
    return Estimate.normal(difference.change_s, difference.sigma_s)


def _difference_columns(prefix: str, difference: "Difference") -> dict[str, Any]:
    estimate = _estimate(difference)
    columns = {"change_s": estimate.value, "change_s_low": estimate.low, "change_s_high": estimate.high}
    return {prefix + name: x for name, x in (columns | {"z": difference.z, "p_value": difference.p_value}).items()}


def _frequency_text(frequency_hz: float | None) -> str:
    return "all" if frequency_hz is None else f"{frequency_hz:g}"
