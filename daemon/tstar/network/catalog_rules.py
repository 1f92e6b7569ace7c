"""What holds for a catalogue in any format."""

import logging
import re
from collections.abc import Iterable, Sequence
from statistics import median

from tstar.errors import InputError
from tstar.network.velocity import DEFAULT_VP_VS
from tstar.records.events import Event, Origin, Phase, Pick

log = logging.getLogger(__name__)

# From above the highest summit to below the deepest known earthquake.
DEPTH_RANGE_KM = (-10, 800)

# First arrivals only: reflections and depth phases (PmP, pP, sS) come later.
_FIRST_ARRIVALS: dict[str, Phase] = {
    wave + branch: wave for wave in ("P", "S") for branch in ("", "G", "B", "N", "*", "1")
}
_WARNINGS_SHOWN = 20
_WADATI_TOLERANCE = 0.25  # of the P travel time: about what a vp/vs of 1.55 or 1.9 does to the estimate


def checked_origin(time: float, latitude: float, longitude: float, depth_km: float) -> Origin:
    """Raises ValueError for a place where no earthquake can be."""
    limits = {"latitude": (-90, 90), "longitude": (-180, 360), "depth": DEPTH_RANGE_KM}
    for (quantity, (low, high)), value in zip(limits.items(), (latitude, longitude, depth_km), strict=True):
        if not low <= value <= high:
            raise ValueError(f"{quantity} is {value:g}, outside {low:g} to {high:g}")
    return Origin(time, latitude, longitude - 360 * (longitude > 180), depth_km)


def short_id(public_id: str) -> str:
    """`smi:agency/event/2024abcd` and `smi:agency/query?eventid=2024abcd&format=quakeml` are both `2024abcd`."""
    if match := re.search(r"(?:eventid|evid)=([^&;]+)", public_id, re.IGNORECASE):
        return match[1]
    return re.split(r"[/=#]", public_id.strip().rstrip("/"))[-1].removesuffix(".quakeml")


def named_pick(codes: Sequence[str], phase: Phase, time: float, sigma_s: float | None) -> Pick:
    """`codes` are the network, station, location and channel, of which any but the station may be empty."""
    network, station, location, channel = codes
    channel_id = f"{network}.{station}.{location.replace('--', '')}.{channel}" if channel else None
    return Pick(f"{network}.{station}", phase, time, sigma_s, channel_id)


def first_arrival_phase(name: str) -> Phase | None:
    name = name.strip()
    return _FIRST_ARRIVALS.get(name.upper())


def earliest_picks(picks: Iterable[Pick]) -> tuple[Pick, ...]:
    """One for each station and phase, in time order."""
    earliest: dict[tuple[str, Phase], Pick] = {}
    for pick in sorted(picks, key=lambda pick: (pick.time, pick.station_id)):
        earliest.setdefault((pick.station_id, pick.phase), pick)
    return tuple(earliest.values())


def origin_time_from_picks(picks: Iterable[Pick]) -> float | None:
    """Wadati (1933), with the usual vp/vs. None unless two stations, and half of all, agree."""
    times = {(pick.station_id, pick.phase): pick.time for pick in earliest_picks(picks)}
    pairs = [(p_time, times.get((station, "S"), p_time)) for (station, phase), p_time in times.items() if phase == "P"]
    estimates = [(p_time - (s - p_time) / (DEFAULT_VP_VS - 1), p_time) for p_time, s in pairs if s > p_time]
    if not estimates:
        return None
    time = median(estimate for estimate, _ in estimates)
    agreeing = sum(abs(estimate - time) < _WADATI_TOLERANCE * (p_time - time) for estimate, p_time in estimates)
    return time if agreeing >= max(2, len(estimates) / 2) else None


def warn_of_skipped(faults: Sequence[str]) -> None:
    for fault in faults[:_WARNINGS_SHOWN]:
        log.warning("%s; skipped", fault)
    if len(faults) > _WARNINGS_SHOWN:
        log.warning("and %d more skipped", len(faults) - _WARNINGS_SHOWN)


def unless_all_bad(events: list[Event], faults: Sequence[str]) -> list[Event]:
    if faults and not events:
        raise InputError(f"{faults[0]}; the catalogue has no usable event")
    warn_of_skipped(faults)
    return events
