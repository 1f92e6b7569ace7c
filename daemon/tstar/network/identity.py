"""Whether two results are the same earthquake. Other data, settings or agencies give it other ids and origins."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tstar.network.distant import arc_deg, unit_vectors
from tstar.records.events import Event, Origin, Pick


class Tolerance(NamedTuple):
    """How far two results for one earthquake may differ. These are judgements, of what picking and locating allow."""

    phases: str
    onset_s: float
    origin_s: float
    origin_deg: float
    needs_picks_to_agree: bool
    """In a swarm, different earthquakes have nearly the same origin, and a catalogue that lists two means two."""


LOCAL = Tolerance("PS", 0.25, 1.0, math.inf, True)
DISTANT = Tolerance("P", 3.0, 10.0, 1.5, False)

_MAX_ARRIVAL_MISFIT_S = 1.5  # above the error of a generic velocity model nearby, below the spacing of most swarms


def is_same_event(event: Event, other: Event, tolerance: Tolerance = DISTANT) -> bool:
    """Shared onsets are the best evidence, since a small network's origin may be far off. Origins decide without."""
    if event.id == other.id:
        return True
    are_catalogued = event.located_by == other.located_by == "catalog"
    if not are_catalogued and share_onsets(event.picks, other.picks, tolerance):
        return True
    if tolerance.needs_picks_to_agree and (are_catalogued or (event.picks and other.picks)):
        return False
    is_on_time = abs(event.origin.time - other.origin.time) < tolerance.origin_s
    return is_on_time and apart_deg(event.origin, other.origin) < tolerance.origin_deg


def best_match(event: Event, arrival_times: Mapping[tuple[str, str], float], others: Sequence[Event]) -> Event | None:
    """The one of `others` whose picks are the event's waves, which arrive at these times by station and phase.

    This is for another agency's event, which may have no picks, or picks at other stations.
    """

    def misfit_s(other: Event) -> float:
        picks = ((pick.time, arrival_times.get((pick.station_id, pick.phase))) for pick in other.picks)
        lags_s = [time - expected for time, expected in picks if expected is not None]
        return statistics.median(map(abs, lags_s or [other.origin.time - event.origin.time]))

    return min((other for other in others if misfit_s(other) < _MAX_ARRIVAL_MISFIT_S), key=misfit_s, default=None)


def share_onsets(picks: Sequence[Pick], others: Sequence[Pick], tolerance: Tolerance = DISTANT) -> bool:
    """Whether most picks of the smaller set are also in the other."""
    times, other_times = (
        {(pick.station_id, pick.phase): pick.time for pick in own if pick.phase in tolerance.phases}
        for own in (picks, others)
    )
    shared = sum(abs(time - other_times.get(key, math.inf)) <= tolerance.onset_s for key, time in times.items())
    return 2 * shared > min(len(times), len(other_times))


def apart_deg(origin: Origin, other: Origin) -> float:
    return float(arc_deg(*(unit_vectors(own.latitude, own.longitude) for own in (origin, other))))
