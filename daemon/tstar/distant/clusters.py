"""From the triggers of a small network to verdicts."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from tstar.distant.layout import MIN_ARRAY_STATIONS, Layout
from tstar.distant.onset_features import AFTER_S, BEFORE_S
from tstar.distant.recognition import Verdict, recognise
from tstar.distant.timing import SLOWEST_P_S_KM
from tstar.distant.trial_sources import trial_sources
from tstar.ingest.buffers import WaveformBuffers
from tstar.network.velocity import VelocityModel
from tstar.records.events import Pick
from tstar.records.waveforms import Window

_SCATTER_S = 4.0  # of the triggers on a weak P
_STRAY_SHARE = 0.2  # of a later rise at the station; S rises less than that over its own P
_VERDICTS_KEPT = 200


def array_crossing_s(layout: Layout) -> float:
    return SLOWEST_P_S_KM * layout.span_km(layout.array) + _SCATTER_S


class Judge:
    """Gives verdicts on the samples in `buffers`. In a swarm each event asks again about the same minutes, so the
    latest verdicts are kept.
    """

    def __init__(self, buffers: WaveformBuffers, model: VelocityModel) -> None:
        self.buffers, self._model = buffers, model
        self._verdicts: dict[tuple[object, ...], Verdict] = {}

    def clusters(
        self, picks: Sequence[Pick], seeds: Window, layout: Layout, as_of: float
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
                yield cluster, self._verdict(cluster, layout, as_of)

    def _verdict(self, cluster: list[Pick], layout: Layout, as_of: float) -> Verdict:
        window = Window(cluster[0].time - 2 * BEFORE_S, min(cluster[-1].time + AFTER_S, as_of))
        sensors = list(layout.array.values())
        if (question := (window, *cluster, *sensors)) not in self._verdicts:
            if len(self._verdicts) >= _VERDICTS_KEPT:
                del self._verdicts[next(iter(self._verdicts))]
            recordings = {name: self.buffers.recording(sensor, window) for name, sensor in layout.array.items()}
            sources = trial_sources(sensors, self._model)
            self._verdicts[question] = recognise(cluster, recordings, sources, array_crossing_s(layout))
        return self._verdicts[question]


def _cluster(picks: Sequence[Pick], crossing_s: float) -> list[Pick]:
    """Each station's first pick in one crossing time, passing over stray ones. Empty if the very first is stray."""
    near = list(takewhile(lambda pick: pick.time <= picks[0].time + crossing_s, picks))
    strongest = {pick.station_id: pick.snr or 0 for pick in sorted(near, key=lambda pick: pick.snr or 0)}
    firsts: dict[str, Pick] = {}
    for pick in near:
        if (pick.snr or 0) >= _STRAY_SHARE * strongest[pick.station_id]:
            firsts.setdefault(pick.station_id, pick)
    return list(firsts.values()) if near and near[0] in firsts.values() else []
