"""The body-wave and envelope analyses, from recordings to a result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tstar.network.geometry import largest_gap_deg
from tstar.network.velocity import DEFAULT_MODEL, VelocityModel
from tstar.records.arrays import Floats
from tstar.records.channels import Sensor
from tstar.records.estimates import Estimate
from tstar.records.events import Event
from tstar.records.rupture import RUPTURE_KEYS, MissingCoverage, Rupture
from tstar.records.waveforms import Recording, Window
from tstar.rupture.body.coverage import missing_for_direct, missing_for_pair, missing_pulses
from tstar.rupture.body.direct import direct_pulses
from tstar.rupture.body.empirical import BY_WAVEFORM
from tstar.rupture.body.moments import stray_pulses
from tstar.rupture.body.pairs import pair_rays
from tstar.rupture.body.pulses import Pulse, PulseSet
from tstar.rupture.body.rays import PHASES, RayMedium
from tstar.rupture.body.search import LONGEST_SPAN_S, search_pulses
from tstar.rupture.body.source import fit_source
from tstar.rupture.envelopes.centroid import fit_radiator
from tstar.rupture.envelopes.power import BY_ENVELOPE
from tstar.rupture.mechanisms import Mechanism

_WIDE_GAP_DEG = 180.0  # from one side, directivity cannot be told from duration
_MIN_AREA_RATIO = 2.0  # a judgement: with less, the two events are of one size
_SMALL_ENOUGH_MOMENT_RATIO = 100.0  # the small event then lasts a fifth as long, which costs 2%


@dataclass(frozen=True, eq=False)
class PulseAnalysis:
    rupture: Rupture
    pulses: Sequence[Pulse]
    fitted_s: Floats
    """What the source found predicts for each pulse: its duration, or for envelopes its centroid time."""


def pulse_window(event: Event, sensor: Sensor, model: VelocityModel = DEFAULT_MODEL) -> Window | None:
    """The samples that either analysis may read, of main shock and small event alike. None if out of reach."""
    ray = RayMedium.around(event.origin, [sensor], model).ray(event, sensor, "S")
    if ray is None:
        return None
    span_s = min(max(ray.time - event.origin.time, 20.0), LONGEST_SPAN_S)
    return Window(event.origin.time - span_s, ray.time + 2 * span_s)


def missing_pulse_coverage(
    event: Event,
    sensors: Sequence[Sensor],
    small_event: Event | None = None,
    small_sensors: Sequence[Sensor] = (),
    model: VelocityModel = DEFAULT_MODEL,
) -> str | None:
    """What is lacking, or None. It reads no samples, so an analysis may still find too few good ones.

    With a small event it speaks for both analyses; without, for body waves alone.
    """
    medium = RayMedium.around(event.origin, sensors, model)
    if small_event is None:
        return missing_for_direct(event, sensors, medium)
    return missing_for_pair(event, sensors, small_event, small_sensors, medium)


def analyse_body_waves(
    event: Event,
    recordings: Sequence[Recording],
    small_event: Event | None = None,
    small_recordings: Sequence[Recording] = (),
    model: VelocityModel = DEFAULT_MODEL,
    mechanism: Mechanism | None = None,
) -> PulseAnalysis:
    """The source's size and duration, from direct pulses or by deconvolving a small event. Raises MissingCoverage."""
    medium = _covered_medium(event, recordings, small_event, small_recordings, model)
    if small_event is None:
        found = direct_pulses(event, recordings, medium)
    else:
        paired = pair_rays(event, recordings, small_event, small_recordings, medium, PHASES)
        found = search_pulses(event, paired, BY_WAVEFORM)
    pulses = _screened(found, small_event)
    fit = fit_source(event.id, pulses, medium.speed_km_s("S", event.origin.depth_km), mechanism)
    rupture = _with_rays(fit.rupture, found, small_event)
    if small_event:
        ratio = float(np.median([pulse.area for pulse in pulses]))
        rupture = replace(rupture, details={**rupture.details, "moment_ratio": ratio})
        if ratio < _SMALL_ENOUGH_MOMENT_RATIO:
            note = f"The main shock has only {ratio:.0f} times the small event's moment, so sizes come out low."
            rupture = replace(rupture, notes=(*rupture.notes, note))
    return PulseAnalysis(rupture, pulses, 2 * np.sqrt(np.maximum(fit.spread.predicted, 0)))


def analyse_envelopes(
    event: Event,
    recordings: Sequence[Recording],
    small_event: Event | None,
    small_recordings: Sequence[Recording] = (),
    model: VelocityModel = DEFAULT_MODEL,
) -> PulseAnalysis:
    """The centroid and duration of short-period radiation. Raises MissingCoverage."""
    if small_event is None:
        raise MissingCoverage("envelopes need a small event near the main shock, as the catalogue's second event")
    medium = _covered_medium(event, recordings, small_event, small_recordings, model)
    # The mantle absorbs short-period S.
    paired = pair_rays(event, recordings, small_event, small_recordings, medium, PHASES if medium.layers else ("P",))
    found = search_pulses(event, paired, BY_ENVELOPE)
    pulses = _screened(found, small_event)
    rupture, centroid = fit_radiator(event.id, pulses, medium.speed_km_s("S", event.origin.depth_km))
    return PulseAnalysis(_with_rays(rupture, found, small_event), pulses, centroid.predicted)


def _covered_medium(
    event: Event,
    recordings: Sequence[Recording],
    small_event: Event | None,
    small_recordings: Sequence[Recording],
    model: VelocityModel,
) -> RayMedium:
    sensors, small_sensors = ([r.sensor for r in each if r.segments] for each in (recordings, small_recordings))
    if missing := missing_pulse_coverage(event, sensors, small_event, small_sensors, model):
        raise MissingCoverage(missing)
    return RayMedium.around(event.origin, sensors, model)


def _screened(found: PulseSet, small_event: Event | None) -> list[Pulse]:
    if found.best:
        found.drop(stray_pulses(found.pulses), "far longer or shorter than the other pulses")
    if missing := missing_pulses(found):
        raise MissingCoverage(missing)
    if small_event and np.median([pulse.area for pulse in found.pulses]) < _MIN_AREA_RATIO:
        raise MissingCoverage(f"event {small_event.id} is not clearly the smaller: the main shock must come first")
    return found.pulses


def _with_rays(rupture: Rupture, found: PulseSet, small_event: Event | None) -> Rupture:
    gap_deg = largest_gap_deg([pulse.ray.azimuth_deg for pulse in found.pulses])
    details = {
        "small_event_id": small_event.id if small_event else None,
        "gap_deg": gap_deg,
        "pulses": [pulse.as_object() for pulse in found.pulses],
        "rejected": found.rejections,
    }
    notes = [f"The rays leave a gap of {gap_deg:.0f} degrees in azimuth."] if gap_deg > _WIDE_GAP_DEG else []
    rupture = replace(rupture, details={**rupture.details, **details}, notes=(*rupture.notes, *notes))
    return _as_lower_bounds(rupture) if found.is_cut_short else rupture


def _as_lower_bounds(rupture: Rupture) -> Rupture:
    """Pulses that are cut short bound the source's times from below, and say nothing of its shape."""
    reason = "the source outlasts the longest window that the records allow"
    estimates: dict[str, Any] = {}
    for name, estimate in rupture.estimates.items():
        if name in ("duration_s", "centroid_time_s", "centroid_lag_s") and estimate.low is not None:
            estimates[name] = Estimate.at_least(estimate.low, reason)
        else:
            estimates[name] = estimate if estimate.value is None else Estimate.absent(reason)
    common = {name: estimates.pop(name) for name in RUPTURE_KEYS}
    return replace(rupture, **common, further=estimates)
