"""All the scaling laws of one catalogue."""

from collections.abc import Sequence
from dataclasses import dataclass

from tstar.records.estimates import Estimate
from tstar.records.measurements import SourceParameters
from tstar.rupture.scaling.asperities import Asperities, fit_asperities, pareto_exponent
from tstar.rupture.scaling.catalogue import StationRecord
from tstar.rupture.scaling.durations import DurationLaw, fit_durations
from tstar.rupture.scaling.fmax import FmaxScaling, fit_fmax
from tstar.rupture.scaling.sources import Relation, fit_relations, median_stress_drop_pa, similar_corners_p
from tstar.rupture.scaling.spectra import SpectralScaling, fit_beta


@dataclass(frozen=True, eq=False)
class ScalingLaws:
    sources: Sequence[SourceParameters]
    records: Sequence[StationRecord]
    relations: Sequence[Relation]
    stress_drop_pa: Estimate
    similar_corners_p: float | None
    spectra: SpectralScaling
    fmax: FmaxScaling
    durations: DurationLaw
    asperities: Asperities
    pareto_exponent: Estimate


def fit_laws(sources: Sequence[SourceParameters], records: Sequence[StationRecord]) -> ScalingLaws:
    """`records` may be those of a sample of the sources."""
    relations, stress_drop_pa = fit_relations(sources), median_stress_drop_pa(sources)
    fmax = fit_fmax(records)
    return ScalingLaws(
        sources,
        records,
        relations,
        stress_drop_pa,
        similar_corners_p(relations[0].line),
        fit_beta(records, stress_drop_pa),
        fmax,
        fit_durations(records),
        fit_asperities(fmax.by_record_hz),
        pareto_exponent(records),
    )
