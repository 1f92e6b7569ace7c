"""Whether what the local detector found is really a distant event's P or coda."""

from collections.abc import Sequence

import numpy as np

from tstar.distant import triggers
from tstar.distant.clusters import judge_clusters
from tstar.distant.layout import Layout
from tstar.distant.onset_features import AFTER_S, BEFORE_S, OnsetFeatures, onset_features, typical
from tstar.distant.recognition import TELESEISMIC_HIGH_OVER_LOW, Arrival, has_s
from tstar.distant.windows import distances_deg
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.long_buffer import at_buffer_rate
from tstar.network.geometry import KM_PER_DEGREE
from tstar.network.velocity import VelocityModel
from tstar.records.events import Event, Pick
from tstar.records.waveforms import Window

_HISTORY_S = 60.0
_FLAT_EARTH_KM = 700.0
_LONG_PERIOD_REACH_KM = 150.0
_SAME_ONSET_S = 2.5
_CLEAR_RISE = 1.8
_CLEAR_REGIONAL_RISE = 3.0
_CLEAR_S_SNR = 2.0
_RANGED_STATIONS = 3
_SHARPER = 1.3
_CLEAR_LOW_RISE = 4.0


def arrivals_in(
    seeds: Window, layout: Layout, buffers: WaveformBuffers, model: VelocityModel, trigger_ratio: float, as_of: float
) -> list[Arrival]:
    """The distant arrivals in the newest samples, which the long buffer may not have yet."""
    read = Window(seeds.start_time - _HISTORY_S, as_of)
    verticals = (sensor.vertical for sensor in layout.array.values())
    segments = at_buffer_rate([part for c in verticals if c for part in buffers.read(c.id, read)], read)
    picks = triggers.scan(
        segments, Window(seeds.start_time - 20, as_of), trigger_ratio, upper_band=not layout.is_wide
    ).picks
    verdicts = judge_clusters(picks, seeds, layout, buffers, model, as_of)
    return [verdict.arrival for _, verdict in verdicts if verdict.arrival]


def first_picks(event: Event) -> list[Pick]:
    """Each station's earliest, whatever phase it was taken for."""
    return list({pick.station_id: pick for pick in sorted(event.picks, key=lambda pick: -pick.time)}.values())


def is_ranged(event: Event) -> bool:
    """Clear S after P on several stations gives a distance, which a plane wave can only guess."""
    with_p = {pick.station_id for pick in event.picks if pick.phase == "P"}
    clear_s = (pick for pick in event.picks if pick.phase == "S" and (pick.snr or 0) >= _CLEAR_S_SNR)
    return sum(pick.station_id in with_p for pick in clear_s) >= _RANGED_STATIONS


def is_onset_of(event: Event, arrival: Arrival) -> bool:
    times = {pick.station_id: pick.time for pick in arrival.picks}
    delays_s = [pick.time - times[pick.station_id] for pick in first_picks(event) if pick.station_id in times]
    return bool(delays_s) and abs(float(np.median(delays_s))) <= _SAME_ONSET_S


def typical_features(picks: Sequence[Pick], layout: Layout, buffers: WaveformBuffers, as_of: float) -> OnsetFeatures:
    found = []
    for pick in picks:
        if sensor := layout.sensors.get(pick.station_id):
            window = Window(pick.time - BEFORE_S, min(pick.time + AFTER_S, as_of))
            found.append(onset_features(buffers.recording(sensor, window), pick.time))
    return typical(features for features in found if features)


def is_too_wide(event: Event, usual: OnsetFeatures, layout: Layout) -> bool:
    """Picked beyond the reach of flat layers, or dull at stations too far apart for any long-period event."""
    picked = [layout.sensors[pick.station_id] for pick in first_picks(event) if pick.station_id in layout.sensors]
    if not (layout.is_wide and picked):
        return False
    apart_km = KM_PER_DEGREE * distances_deg(event.origin, picked)
    is_dull = usual.high_over_low <= TELESEISMIC_HIGH_OVER_LOW and not has_s(usual)
    is_spread = layout.span_km(sensor.station_id for sensor in picked) > _LONG_PERIOD_REACH_KM
    return bool(np.median(apart_km) > _FLAT_EARTH_KM or (is_dull and is_spread))


def is_plainly_local(usual: OnsetFeatures) -> bool:
    """A sharp, clear onset with strong horizontals is no distant P and stands out of any coda."""
    return usual.high_over_low > TELESEISMIC_HIGH_OVER_LOW and usual.high_rise >= _CLEAR_REGIONAL_RISE and has_s(usual)


def stands_out(usual: OnsetFeatures, is_regional_coda: bool) -> bool:
    """Whether an onset in a distant event's coda is a local one: it brings high frequencies, or a strong S."""
    if usual.high_rise >= (_CLEAR_REGIONAL_RISE if is_regional_coda else _CLEAR_RISE) and (
        usual.high_rise >= _SHARPER * usual.low_rise or usual.high_over_low > TELESEISMIC_HIGH_OVER_LOW
    ):
        return True
    return usual.low_rise >= _CLEAR_LOW_RISE and (usual.horizontal > 1 or usual.lasting < 0.2) and not is_regional_coda
