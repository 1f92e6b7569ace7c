"""Picks, origins and events."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Phase = Literal["P", "S"]
EventKind = Literal["local", "regional", "teleseismic"]
Grade = Literal["A", "B", "C", "D"]

# The largest errors of the epicentre and of the depth, in km, and the largest gap, in degrees. The errors are those of
# HYPO71's classes (Lee and Lahr 1975), with 10 km for a depth that it leaves free. The gap for A is that of its
# class B, which a small network can reach; beyond 180 degrees the source lies outside the network.
_GRADE_LIMITS: dict[Grade, tuple[float, float, float]] = {"A": (1, 2, 135), "B": (2.5, 5, 180), "C": (5, 10, 360)}


@dataclass(frozen=True)
class Pick:
    station_id: str
    """`NET.STA`"""
    phase: Phase
    time: float
    sigma_s: float | None = None
    """None where an outside catalogue gives no uncertainty."""
    channel: str | None = None
    """`NET.STA.LOC.CHA`, where known."""
    snr: float | None = None
    """Amplitude after the onset over that before it."""
    residual_s: float | None = None
    """Observed minus predicted at the event's origin."""


@dataclass(frozen=True)
class OriginErrors:
    """Standard deviations, and how well the picks surround and fit the origin."""

    time_s: float
    major_km: float
    minor_km: float
    major_azimuth_deg: float
    depth_km: float
    rms_s: float
    gap_deg: float
    depth_note: str | None = None
    """Why the depth is not a measurement, if it is not: it lies on a limit, or the picks do not constrain it."""

    @property
    def grade(self) -> Grade:
        """The best grade whose limits are all kept. A depth that is not a measurement allows C at best."""
        for grade, (major_km, depth_km, gap_deg) in _GRADE_LIMITS.items():
            is_within = self.major_km <= major_km and self.depth_km <= depth_km and self.gap_deg <= gap_deg
            if is_within and (grade == "C" or not self.depth_note):
                return grade
        return "D"


@dataclass(frozen=True)
class Origin:
    time: float
    latitude: float
    longitude: float
    depth_km: float
    """Below sea level; negative above it."""
    errors: OriginErrors | None = None
    """None for an origin taken from an outside catalogue."""

    @property
    def grade(self) -> Grade | None:
        """The quality of the location, from A (good) to D (poor). None where the errors are not known."""
        return self.errors.grade if self.errors else None


class Hypocentre(NamedTuple):
    latitude: float
    longitude: float
    depth_km: float | None
    """Below sea level; None where the picks do not measure it."""


@dataclass(frozen=True)
class Event:
    id: str
    origin: Origin
    picks: tuple[Pick, ...] = ()
    kind: EventKind = "local"
    located_by: Literal["tstar", "catalog", "family"] = "tstar"
    """`family`: it has the place of the event whose waveform it repeats."""

    @property
    def first_picks(self) -> list[Pick]:
        """Each station's earliest, whatever phase it was taken for, in time order."""
        firsts = {pick.station_id: pick for pick in sorted(self.picks, key=lambda pick: -pick.time)}
        return sorted(firsts.values(), key=lambda pick: pick.time)
