"""From the triggers of a small network to verdicts."""

from collections.abc import Iterator, Sequence

from tstar.distant.layout import MIN_ARRAY_STATIONS, Layout
from tstar.distant.onset_features import AFTER_S, BEFORE_S
from tstar.distant.recognition import Verdict, recognise
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.velocity import VelocityModel
from tstar.records.events import Pick
from tstar.records.waveforms import Window

_SLOWEST_S_KM = 0.18
_SCATTER_S = 3.0


def array_crossing_s(layout: Layout) -> float:
    return _SLOWEST_S_KM * layout.span_km(layout.array) + _SCATTER_S


def judge_clusters(
    picks: Sequence[Pick], seeds: Window, layout: Layout, buffers: WaveformBuffers, model: VelocityModel, as_of: float
) -> Iterator[tuple[list[Pick], Verdict]]:
    """Each group of picks that begins within `seeds`, with the verdict of the samples up to `as_of`."""
    crossing_s = array_crossing_s(layout)
    left = [pick for pick in picks if pick.station_id in layout.array]
    while left and left[0].time < seeds.end_time:
        cluster = _cluster(left, crossing_s)
        if len(cluster) < MIN_ARRAY_STATIONS or len(_cluster(left[1:], crossing_s)) > len(cluster):
            del left[0]
            continue
        left = [pick for pick in left if pick.time > cluster[-1].time]
        if cluster[0].time >= seeds.start_time:
            window = Window(cluster[0].time - 2 * BEFORE_S, min(cluster[-1].time + AFTER_S, as_of))
            everyone = {station_id: buffers.recording(sensor, window) for station_id, sensor in layout.array.items()}
            recordings = {station_id: recording for station_id, recording in everyone.items() if recording.segments}
            heights_km = [sensor.elevation_km for sensor in layout.array.values()]
            top_vp_km_s = model.layer_at(-sum(heights_km) / len(heights_km)).vp_km_s
            yield cluster, recognise([p for p in cluster if p.station_id in recordings], recordings, top_vp_km_s)


def _cluster(picks: Sequence[Pick], crossing_s: float) -> list[Pick]:
    firsts: dict[str, Pick] = {}
    for pick in picks:
        if pick.time > picks[0].time + crossing_s:
            break
        firsts.setdefault(pick.station_id, pick)
    return list(firsts.values())
