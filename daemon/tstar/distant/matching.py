"""Whether picks belong to a catalogue's event."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tstar.distant.bearing import slowness_sigma_s_km
from tstar.distant.recognition import slowness_apart_s_km
from tstar.network.distant import arc_deg, azimuths_deg, p_slowness_s_deg, unit_vectors
from tstar.network.geometry import KM_PER_DEGREE
from tstar.records.distant import PlaneWave
from tstar.records.events import Event, Origin, Pick

LONGEST_P_S = 1260.0
"""From an origin to the first P anywhere."""
EARLIEST_S = 6.0
LATEST_S = 12.0
"""Against the prediction. A great earthquake begins gently, so its picks come late. Both are judgements,
wide enough for a rapid origin and narrow enough to make a chance fit rare."""

_SLOWNESS_SLACK_S_KM = 0.03  # a judgement: what a dipping Moho does, and under half of a teleseismic slowness


def picks_near(picks: Iterable[Pick], predicted: Mapping[str, float]) -> tuple[Pick, ...]:
    """Each station's pick nearest to its predicted P, if one is near, with the residual."""
    nearest: dict[str, Pick] = {}
    timed = [(pick.time - predicted[pick.station_id], pick) for pick in picks if pick.station_id in predicted]
    for residual_s, pick in sorted(timed, key=lambda pair: abs(pair[0])):
        if pick.phase == "P" and -EARLIEST_S <= residual_s <= LATEST_S + 4 * (pick.sigma_s or 0):
            nearest.setdefault(pick.station_id, replace(pick, residual_s=round(residual_s, 3)))
    return tuple(sorted(nearest.values(), key=lambda pick: (pick.time, pick.station_id)))


def comes_from(wave: PlaneWave, origin: Origin) -> bool:
    """Whether the wave's slowness vector is near enough to that of the origin's P."""
    centre, source = unit_vectors(wave.latitude, wave.longitude), unit_vectors(origin.latitude, origin.longitude)
    slowness_s_km = float(p_slowness_s_deg(origin.depth_km, arc_deg(centre, source))) / KM_PER_DEGREE
    apart_s_km = slowness_apart_s_km(wave, float(azimuths_deg(centre, source)), slowness_s_km)
    return apart_s_km <= _SLOWNESS_SLACK_S_KM + 3 * slowness_sigma_s_km(wave)


def authority(event: Event) -> int:
    """Whose origin to keep: a catalogue's, before a wide network's, before a small one's."""
    errors = event.origin.errors
    return 2 if errors is None else int(errors.gap_deg < 360)
