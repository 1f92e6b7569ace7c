"""`tstar rupture`: the size, duration and direction of one large source, from files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from tstar.cli.console import progress_bar
from tstar.cli.options import ConfigOption, InventoryOption, VelocityModelOption, WaveformsArgument
from tstar.cli.reports import FigureOption, check_figure, save_figure
from tstar.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from tstar.ingest.files import WaveformArchive
    from tstar.records.events import Event
    from tstar.records.rupture import Rupture
    from tstar.records.waveforms import Recording
    from tstar.service.pipeline.context import Context

app = typer.Typer(
    name="rupture",
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Estimate the size, duration and direction of a large source.",
)


class RuptureFormat(StrEnum):
    JSON = "json"


CatalogOption = Annotated[
    Path, typer.Option("--catalog", metavar="FILE", help="QuakeML, CSV, NDK or CMTSOLUTION, for hypocentres and picks.")
]
EventOption = Annotated[
    str | None,
    typer.Option("--event", metavar="ID", help="The main shock. Default: the first listed that has waveforms."),
]
SmallEventOption = Annotated[
    str | None, typer.Option("--small-event", metavar="ID", help="The event to deconvolve. Default: the next listed.")
]
FormatOption = Annotated[
    RuptureFormat,
    typer.Option("--format", metavar="json", help="Of the result on standard output.", case_sensitive=False),
]


class _Inputs(NamedTuple):
    context: "Context"
    archive: "WaveformArchive"
    event: "Event"
    small_event: "Event | None"


@app.command("surface-waves")
def surface_waves(
    waveforms: WaveformsArgument,
    catalog: CatalogOption,
    inventory: InventoryOption = None,
    event: EventOption = None,
    source_model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Layers around the source, over PREM.")
    ] = None,
    path_model: Annotated[Path | None, typer.Option(metavar="FILE", help="Layers along the paths, over PREM.")] = None,
    receiver_model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Layers under the stations, over PREM.")
    ] = None,
    file_format: FormatOption = RuptureFormat.JSON,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """Mechanism, depth, moment and second moments from Love and Rayleigh waves."""
    from tstar.network.velocity_file import read_velocity_model
    from tstar.service.analyses import surface_waves as surface
    from tstar.service.analyses.rupture_inputs import load_recordings

    check_figure(figure)
    paths = {"source": source_model, "path": path_model, "receiver": receiver_model}
    structure = surface.structure_from(**{part: read_velocity_model(path) for part, path in paths.items() if path})
    context, archive, main, _ = _open(waveforms, catalog, event, None, config, inventory=inventory)
    recordings = load_recordings(archive, context.inventory, main, partial(surface.surface_window, main, long_way=True))
    with _naming(main):
        analysis = surface.analyse_surface_waves(main, recordings, structure)

    def draw() -> "Figure":
        from tstar.plots.surface_waves import surface_wave_figure

        return surface_wave_figure(analysis.rupture, analysis.inversion)

    _write(analysis.rupture, figure, draw)


@app.command("body-waves")
def body_waves(
    waveforms: WaveformsArgument,
    catalog: CatalogOption,
    inventory: InventoryOption = None,
    event: EventOption = None,
    small_event: SmallEventOption = None,
    mechanism: Annotated[
        str | None,
        typer.Option(metavar="STRIKE/DIP/RAKE", help="Confine the source to the better of its nodal planes."),
    ] = None,
    velocity_model: VelocityModelOption = None,
    file_format: FormatOption = RuptureFormat.JSON,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """Space-time moments from P and S pulses: of a deep event, or by deconvolving a small one."""
    from tstar.rupture.mechanisms import Mechanism
    from tstar.service.analyses.body_waves import analyse_body_waves

    check_figure(figure)
    plane = Mechanism(*_angles(mechanism)).normalised() if mechanism else None
    inputs = _open(waveforms, catalog, event, small_event, config, inventory=inventory, velocity_model=velocity_model)
    main, small = (_pulse_recordings(inputs, each) for each in (inputs.event, inputs.small_event))
    with _naming(inputs.event):
        analysis = analyse_body_waves(inputs.event, main, inputs.small_event, small, inputs.context.model, plane)

    def draw() -> "Figure":
        from tstar.plots.body_waves import body_wave_figure

        return body_wave_figure(analysis.rupture, analysis.pulses, analysis.fitted_s)

    _write(analysis.rupture, figure, draw)


@app.command("envelopes")
def envelopes(
    waveforms: WaveformsArgument,
    catalog: CatalogOption,
    inventory: InventoryOption = None,
    event: EventOption = None,
    small_event: SmallEventOption = None,
    velocity_model: VelocityModelOption = None,
    file_format: FormatOption = RuptureFormat.JSON,
    figure: FigureOption = None,
    config: ConfigOption = None,
) -> None:
    """The centroid and duration of short-period radiation, by deconvolving a small event's envelope."""
    from tstar.service.analyses.body_waves import analyse_envelopes

    check_figure(figure)
    inputs = _open(waveforms, catalog, event, small_event, config, inventory=inventory, velocity_model=velocity_model)
    main, small = (_pulse_recordings(inputs, each) for each in (inputs.event, inputs.small_event))
    with _naming(inputs.event):
        analysis = analyse_envelopes(inputs.event, main, inputs.small_event, small, inputs.context.model)

    def draw() -> "Figure":
        from tstar.plots.envelopes import envelope_figure

        return envelope_figure(analysis.rupture, analysis.pulses, analysis.fitted_s)

    _write(analysis.rupture, figure, draw)


def _open(
    waveforms: list[Path],
    catalog: Path,
    event_id: str | None,
    small_id: str | None,
    config: Path | None,
    **flags: object,
) -> _Inputs:
    from tstar.ingest.files import WaveformArchive
    from tstar.network.catalog import read_catalog_as_listed
    from tstar.network.matching import match_picks
    from tstar.service.analyses.rupture_inputs import choose_events
    from tstar.service.pipeline.context import Context
    from tstar.settings.loading import load_settings

    events = read_catalog_as_listed(catalog)
    context = Context.load(load_settings(config, **flags))
    with progress_bar("Indexing ") as progress:
        archive = WaveformArchive(waveforms, progress)
    archive.complete_names(context.inventory)
    events = match_picks(events, context.inventory)
    return _Inputs(context, archive, *choose_events(events, archive, str(catalog), event_id, small_id))


def _pulse_recordings(inputs: _Inputs, event: "Event | None") -> "list[Recording]":
    from tstar.service.analyses.body_waves import pulse_window
    from tstar.service.analyses.rupture_inputs import load_recordings

    if event is None:
        return []
    window = partial(pulse_window, event, model=inputs.context.model)
    return load_recordings(inputs.archive, inputs.context.inventory, event, window)


@contextmanager
def _naming(event: "Event") -> Iterator[None]:
    """Files that do not cover the event are bad input."""
    from tstar.records.rupture import MissingCoverage

    try:
        yield
    except MissingCoverage as error:
        raise InputError(f"event {event.id}: {error}") from error


def _angles(text: str) -> list[float]:
    from tstar.textfiles.numbers import parse_number

    try:
        angles = [parse_number(part) for part in text.split("/" if "/" in text else ",")]
    except ValueError as error:
        raise InputError(f"--mechanism: {error}") from error
    if len(angles) != 3 or not 0 <= angles[1] <= 90:
        raise InputError(f"--mechanism {text}: give strike/dip/rake in degrees, with a dip of 0 to 90")
    return angles


def _write(rupture: "Rupture", figure: Path | None, draw: "Callable[[], Figure]") -> None:
    """The result comes first, so that a figure that cannot be saved does not cost it."""
    from tstar.store.columns import strict_json

    typer.echo(strict_json(rupture.as_object()))
    save_figure(figure, draw)
