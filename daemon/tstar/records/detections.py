"""Local signals, located or not, and the waveforms by which their repeats are found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from tstar.records.activity import Classification
from tstar.records.estimates import Estimate

FoundBy = Literal["picks", "energy", "template", "catalog"]


class Peak(NamedTuple):
    """The largest ground velocity of a signal's direct waves."""

    station_id: str
    amplitude: float
    """In m/s, or in counts if none of its stations has a response."""
    is_in_counts: bool


@dataclass(frozen=True)
class Detection:
    """A signal from in or near the network. It is an event as well if it has a location."""

    time: float
    """Of its first onset."""
    found_by: FoundBy
    onset_times: Mapping[str, float]
    """By station, for those that show it."""
    classification: Classification
    """By its own waveforms. Its family may overrule the class."""
    peak: Peak | None
    md: Estimate
    reduced_displacement_cm2: Estimate


class TemplateTrace(NamedTuple):
    channel: str
    """`NET.STA.LOC.CHA`"""
    samples: bytes
    """Band-passed, as signed 8-bit integers that are scaled to fill their range."""
    delay_s: float
    """Of its first sample after the detection's time."""
    weight: float
    """In the sum of the channels' correlations; 1 for the clearest."""
    peak_counts: float | None
    """What the largest sample stands for; None where that was not kept."""
    response_key: str | None


class Template(NamedTuple):
    """The waveform that stands for a family."""

    band_hz: tuple[float, float]
    traces: tuple[TemplateTrace, ...]


class Family(NamedTuple):
    id: str
    """The time of its first member, written as an event's id is."""
    template: Template
    time: float
    onset_times: Mapping[str, float]
    event_id: str | None
    """These three are of the signal that the template was cut from. Its event gives the family a place."""


class Membership(NamedTuple):
    family_id: str
    correlation: float
    relative_amplitude: float | None


class Match(NamedTuple):
    """A place in the data that resembles a template."""

    family_id: str
    time: float
    """The detection's time that the template implies."""
    significance: float
    """In standard deviations of the correlation with the data around it."""
    is_detection: bool
    """Clear enough to prove a signal by itself, and not only to name one that was found otherwise."""
    correlation: float
    """The median over the channels."""
    similarity: float
    """The correlation that the signal would have at 1.5-8 Hz, if its noise were taken away."""
    relative_amplitude: float | None
    """Of the signal over the template; None if the instruments have changed."""
    lags_s: Mapping[str, float]
    """By station, for those that show the match clearly: how much later the waves came than `time` implies."""
