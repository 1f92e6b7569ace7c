"""The surface-wave analysis, from recordings to a result."""

from collections.abc import Sequence
from dataclasses import dataclass

from tstar.network.velocity import VelocityModel
from tstar.records.channels import Sensor
from tstar.records.events import Event
from tstar.records.rupture import Rupture
from tstar.records.waveforms import Recording, Window
from tstar.rupture.surface.coverage import Coverage, check_coverage, usable_arc
from tstar.rupture.surface.earth import layers_over_prem
from tstar.rupture.surface.excitation import Structure
from tstar.rupture.surface.inversion import Inversion, invert
from tstar.rupture.surface.report import summarise


@dataclass(frozen=True, eq=False)
class SurfaceAnalysis:
    rupture: Rupture
    inversion: Inversion


def surface_coverage(event: Event, sensors: Sequence[Sensor]) -> Coverage:
    """Which sensors can serve, what is lacking, and how long after the origin to wait. It reads no samples."""
    return check_coverage(event.origin, sensors)


def surface_window(event: Event, sensor: Sensor, *, long_way: bool = False) -> Window | None:
    """The samples that the analysis needs, or None if the sensor cannot serve.

    With `long_way` it goes on to the waves that come round the other side of the earth, which help but are not needed.
    """
    arc = usable_arc(event.origin, sensor)
    if arc is None:
        return None
    first, last = (way.window(event.origin.time) for way in (arc, arc.long_way if long_way else arc))
    return Window(first.start_time, max(first.end_time, last.end_time))


def analyse_surface_waves(
    event: Event, recordings: Sequence[Recording], structure: Structure | None = None
) -> SurfaceAnalysis:
    """Invert long-period surface waves, sampled at 0.2 Hz or more, for the source. Raises MissingCoverage."""
    inversion = invert(event.origin, recordings, structure or Structure())
    return SurfaceAnalysis(summarise(event.id, inversion), inversion)


def structure_from(**models: VelocityModel | None) -> Structure:
    """An earth model in which `source`, `path` and `receiver` may each have layers of their own over PREM."""
    rows = {
        part: [(layer.top_depth_km, layer.vp_km_s, layer.vs_km_s, layer.density_kg_m3 / 1000) for layer in model.layers]
        for part, model in models.items()
        if model
    }
    return Structure(**{part: layers_over_prem(layers) for part, layers in rows.items()})
