"""The surface-wave analysis, under the name that the manual teaches."""

from tstar.service.analyses.surface_waves import (
    SurfaceAnalysis,
    analyse_surface_waves,
    structure_from,
    surface_coverage,
    surface_window,
)

__all__ = ["SurfaceAnalysis", "analyse_surface_waves", "structure_from", "surface_coverage", "surface_window"]
