"""Families of repeating signals: who belongs, and what a member inherits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from tstar.records.detections import Family, Match
from tstar.records.estimates import Estimate, Standing
from tstar.records.events import Event
from tstar.records.measurements import MeasuredEvent
from tstar.records.times import time_id

SAME_SIGNAL_S = 4.0
"""A judgement of how far a slow onset may lie from the time that a template implies for the same signal."""

_OTHER_SIGNAL_S = 1.5  # a ringing signal matches a cycle or two off as well
_FAMILY_RADIUS_KM = 0.5  # the members of each family at WEBNET lie within this, by its own catalogue
_BETTER_SHARE = 0.7  # of the error; smaller gains would move a family's place back and forth by chance
_RELATIVE_ML_SIGMA = 0.15  # a judgement: the amplitude of a weak match is uncertain by about 40%


def best_family(matches: Iterable[Match], time: float, min_correlation: float) -> Match | None:
    """The clearest match to a signal at `time`, among those that are alike enough for it to be a member.

    In a coda, the allowance for noise makes any faint match seem alike. So a match counts only if it proves a signal
    by itself, or if some station shows it clearly.
    """
    near = (m for m in matches if abs(m.time - time) <= SAME_SIGNAL_S and (m.is_detection or m.lags_s))
    alike = (match for match in near if match.similarity >= min_correlation)
    return max(alike, key=lambda match: match.significance, default=None)


def holds_two_signals(matches: Iterable[Match], time: float, length_s: float) -> bool:
    """Whether another signal begins within a template's length. Such a template would find its repeats, too early."""
    return any(match.is_detection and _OTHER_SIGNAL_S < match.time - time < length_s for match in matches)


def is_better_place(event: Event, template_event: Event) -> bool:
    """Whether an event's own location is clearly better than its family's, which it should then become."""
    return event.origin.errors is not None and _error_km(event) < _BETTER_SHARE * _error_km(template_event)


def needs_family_place(event: Event, template_event: Event) -> bool:
    """Whether the family's place says more than the event's own picks, whose errors would scatter one source."""
    return _error_km(event) > _FAMILY_RADIUS_KM and not is_better_place(event, template_event)


def member_onsets(family: Family, match: Match) -> Mapping[str, float]:
    """The template's onsets, timed by correlation."""
    shift_s = match.time - family.time
    return {station: time + shift_s + match.lags_s.get(station, 0.0) for station, time in family.onset_times.items()}


def member_event(template_event: Event, family: Family, match: Match) -> Event:
    """An event at the place of the template's, with its errors. Stations that show the match clearly get its picks."""
    shift_s = match.time - family.time
    origin = replace(template_event.origin, time=template_event.origin.time + shift_s)
    picks = tuple(
        replace(
            pick,
            time=pick.time + shift_s + lag_s,
            snr=None,
            residual_s=None if pick.residual_s is None else pick.residual_s + lag_s,
        )
        for pick in template_event.picks
        if (lag_s := match.lags_s.get(pick.station_id)) is not None
    )
    return Event(time_id(origin.time), origin, picks, template_event.kind, located_by="family")


def with_relative_ml(member: MeasuredEvent, template: MeasuredEvent, relative_amplitude: float | None) -> MeasuredEvent:
    """A member whose peaks are lost in the noise still has a size: the template's ML, plus log10 of their ratio.

    A lower bound stays one, since the clipping that caused it spoils the ratio too.
    """
    ml, own = template.source.ml, member.source.ml
    if own.standing in (Standing.MEASURED, Standing.LOWER_BOUND) or ml.measured is None or relative_amplitude is None:
        return member
    sigma = math.hypot(ml.sigma or 0.0, _RELATIVE_ML_SIGMA)
    relative = Estimate.normal(ml.measured + math.log10(relative_amplitude), sigma)
    return replace(member, source=replace(member.source, ml=relative))


def _error_km(event: Event) -> float:
    """Of the epicentre. A catalogue's origin is taken as it is."""
    return event.origin.errors.major_km if event.origin.errors else 0.0
