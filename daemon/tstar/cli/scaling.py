"""`tstar scaling`"""

from typing import TYPE_CHECKING

import typer

from tstar.cli.options import ConfigOption, DatabaseOption, InventoryOption
from tstar.cli.reports import (
    FigureOption,
    ReportFormat,
    ReportFormatOption,
    check_figure,
    print_table,
    save_figure,
    written,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tstar.rupture.scaling.laws import ScalingLaws

_BINS_A_ROW = 3


def scaling(
    db: DatabaseOption = None,
    inventory: InventoryOption = None,
    file_format: ReportFormatOption = ReportFormat.TABLE,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """Fit how spectra, durations and magnitudes grow with the moment. Durations and peaks need the inventory."""
    from tstar.network.metadata import read_inventory
    from tstar.service.analyses.scaling import laws_object, stored_laws
    from tstar.settings.loading import load_settings
    from tstar.store.columns import strict_json
    from tstar.store.database import Database

    check_figure(figure)
    settings = load_settings(config, database=db, inventory=inventory)
    with Database.open(settings.database, write=False) as database:
        laws = stored_laws(database, read_inventory(settings.inventory) if settings.inventory else None)
    if file_format is ReportFormat.JSON:
        typer.echo(strict_json(laws_object(laws)))
    else:
        typer.echo(f"{len(laws.sources)} events, {len(laws.records)} S spectra. Intervals hold 90%.")
        _print_relations(laws)
        _print_spectra(laws)
        _print_shaking(laws)

    def draw() -> "Figure":
        from tstar.plots.scaling import scaling_figure

        return scaling_figure(laws)

    save_figure(figure, draw)


def _print_relations(laws: "ScalingLaws") -> None:
    rows = [["", "slope", "intercept", "scatter", "Mamyrov's slope", "intercept", "offset"]]
    for relation in laws.relations:
        line, his = relation.line, relation.published
        numbers = (line.intercept.value, line.scatter, his.slope, his.intercept, relation.offset)
        rows.append([relation.name, written(line.slope), *("-" if each is None else f"{each:.2f}" for each in numbers)])
    print_table("Relations", rows)


def _print_spectra(laws: "ScalingLaws") -> None:
    from tstar.rupture.scaling.fitting import SIGNIFICANCE

    def verdict(p_value: float | None) -> str:
        if p_value is None:
            return "not tested"
        return f"{'rejected' if p_value < SIGNIFICANCE else 'not rejected'} (p = {p_value:.2g})"

    spectra = laws.spectra
    print_table(
        "Self-similarity",
        [
            ["median stress drop, Pa", written(laws.stress_drop_pa)],
            ["by fc against M0", verdict(laws.similar_corners_p)],
            ["by beta above the corner", verdict(spectra.similar_p)],
            ["excess of beta", written(spectra.excess)],
        ],
    )
    columns = zip(spectra.frequencies_hz, spectra.beta, spectra.similar_beta, strict=True)
    if rows := [[f"{hz:.3g}", written(beta), f"{similar:.2f}"] for hz, beta, similar in columns]:
        print_table("beta(f)", [["Hz", "beta", "if self-similar"], *rows[::_BINS_A_ROW]])
    fmax = {"median": laws.fmax.median_hz, **laws.fmax.by_station_hz, "exponent of M0": laws.fmax.moment_exponent}
    print_table("fmax, Hz", [[name, written(each)] for name, each in fmax.items()])


def _print_shaking(laws: "ScalingLaws") -> None:
    from tstar.rupture.scaling.asperities import GAUSSIAN_EXPONENT

    law = laws.durations
    terms = {"A, s2/(N m)^(2/3)": law.source, "B, s2": law.site_s2, "C, s2/km2": law.path_s2_km2}
    print_table("Duration: d^2 = A M0^(2/3) + B + C r^2", [[name, written(each)] for name, each in terms.items()])
    peaks = vars(laws.asperities) | {f"Pareto exponent (Gaussian: {GAUSSIAN_EXPONENT:.1f})": laws.pareto_exponent}
    print_table("Asperities", [[name, written(each)] for name, each in peaks.items()])
