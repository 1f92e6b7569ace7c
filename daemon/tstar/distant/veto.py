"""Whether what the local detector found is really a distant event's P or coda.

The detection is one explanation of its onsets, and it predicts when S comes and how soon the shaking fades. It is
weighed against a distant P that the network recognised at that moment, or against the swells and later phases of a
coda that is passing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from tstar.distant import envelope, triggers
from tstar.distant.clusters import Judge
from tstar.distant.layout import Layout
from tstar.distant.onset_features import AFTER_S, BEFORE_S, OnsetFeatures, onset_features
from tstar.distant.recognition import Arrival, colour_evidence, envelope_evidence, envelope_fits, is_ordinary
from tstar.distant.trial_sources import LOCAL, REGIONAL, TELESEISMIC
from tstar.distant.windows import distances_deg
from tstar.ingest.buffers import WaveformBuffers
from tstar.ingest.long_buffer import at_buffer_rate
from tstar.measure.arrivals import arrivals_at
from tstar.network.geometry import KM_PER_DEGREE, distance_azimuth
from tstar.network.velocity import VelocityModel
from tstar.records.events import Event
from tstar.records.waveforms import Window

_HISTORY_S = 60.0  # the triggers' background, and time for their filters to settle
_FLAT_EARTH_KM = 700.0  # flat layers are some seconds wrong by then
_SAME_ONSET_S = 4.0  # two pickers differ by this much on an emergent P
_MAX_STATIONS = 8  # the first to be reached; more add little, as all see one source
_FAR_S_MINUS_P_S = 13.0  # at 100 km
_DECISIVE_LOG_ODDS = 5.0  # 150 to 1

# What an onset in a coda is like if it is a local event, a swell of the coda, or a later phase of the distant event.
# Read from the Loyalty transplants and the Samos records; the priors are judgements.
_CODA_PRIORS = np.array([0.2, 0.6, 0.2])
_MEAN_LOG_RISES = np.array([1.2, 0.2, 0.45])
_MEAN_LOG_SHARPENING = np.array([0.6, 0.0, 0.0])  # the rise at high frequencies over that at low ones
_LOG_SHARPENING_SIGMAS = np.array([0.9, 0.3, 0.35])


class Onsets(NamedTuple):
    """A detection's first picks, as the stations recorded them."""

    features: list[OnsetFeatures]
    as_located: float
    as_distant: float
    """The log likelihoods of the envelopes: with S when the detection says, and with S much later."""

    @property
    def is_plainly_local(self) -> bool:
        return self.as_located - self.as_distant > _DECISIVE_LOG_ODDS


def arrivals_in(seeds: Window, layout: Layout, judge: Judge, trigger_ratio: float, as_of: float) -> list[Arrival]:
    """The distant arrivals in the newest samples, which the long buffer may not have yet."""
    read = Window(seeds.start_time - _HISTORY_S, as_of)
    verticals = (sensor.vertical for sensor in layout.array.values())
    segments = at_buffer_rate([part for c in verticals if c for part in judge.buffers.read(c.id, read)], read)
    searched = Window(seeds.start_time - _HISTORY_S / 3, as_of)
    picks = triggers.scan(segments, searched, trigger_ratio, upper_band=not layout.is_wide).picks
    verdicts = judge.clusters(picks, seeds, layout, as_of)
    return [verdict.arrival for _, verdict in verdicts if verdict.arrival]


def onsets_of(
    event: Event, layout: Layout, buffers: WaveformBuffers, model: VelocityModel, as_of: float
) -> Onsets | None:
    """None if no station's record can be read."""
    picks = [pick for pick in event.first_picks if pick.station_id in layout.sensors][:_MAX_STATIONS]
    sensors = [layout.sensors[pick.station_id] for pick in picks]
    features, delays_s, distances_km = [], [], []
    for pick, sensor, arrivals in zip(picks, sensors, arrivals_at(event, sensors, model), strict=True):
        window = Window(pick.time - BEFORE_S, min(pick.time + AFTER_S, as_of))
        if found := onset_features(buffers.recording(sensor, window), pick.time):
            features.append(found)
            delays_s.append(max(arrivals.s_time - pick.time, 0))
            distances_km.append(arrivals.distance_km)
    if not features:
        return None
    fits = envelope_fits(features)
    nearest_km = KM_PER_DEGREE * distances_deg(event.origin, sensors).min()
    row = envelope.ORDINARY if is_ordinary(features, nearest_km, np.quantile(distances_km, 0.5)) else LOCAL
    as_located = envelope_evidence(fits, np.array([delays_s]), np.array([row]))[0]
    far_s = np.repeat(envelope.S_MINUS_P_S[envelope.S_MINUS_P_S > _FAR_S_MINUS_P_S, None], len(features), axis=1)
    as_distant = [envelope_evidence(fits, far_s, np.full(len(far_s), kind)) for kind in (REGIONAL, TELESEISMIC)]
    return Onsets(features, float(as_located), float(logsumexp(as_distant) - math.log(np.size(as_distant))))


def is_onset_of(event: Event, arrival: Arrival) -> bool:
    times = {pick.station_id: pick.time for pick in arrival.picks}
    delays_s = [pick.time - times[pick.station_id] for pick in event.first_picks if pick.station_id in times]
    return bool(delays_s) and abs(float(np.median(delays_s))) <= _SAME_ONSET_S


def places_it(event: Event, onsets: Onsets | None, arrival: Arrival) -> bool:
    """Whether the detection is a regional arrival's own location: it saw the S that the arrival could only guess at."""
    if not (event.kind == arrival.kind == "regional" and onsets and arrival.range_km.low):
        return False
    origin, wave = event.origin, arrival.wave
    range_km = distance_azimuth(wave.latitude, wave.longitude, origin.latitude, origin.longitude)[0]
    return bool(range_km >= arrival.range_km.low and onsets.as_located > onsets.as_distant - 1)


def is_too_wide(event: Event, onsets: Onsets | None, layout: Layout) -> bool:
    """Picked beyond the reach of flat layers, or across a wide network with the envelopes and colour of a teleseism."""
    picked = [layout.sensors[pick.station_id] for pick in event.first_picks if pick.station_id in layout.sensors]
    if not (layout.is_wide and picked):
        return False
    if np.median(KM_PER_DEGREE * distances_deg(event.origin, picked)) > _FLAT_EARTH_KM:
        return True
    if onsets is None or layout.count_sites(sensor.station_id for sensor in picked) < 3:
        return False
    colours = colour_evidence(onsets.features)
    return bool(onsets.as_distant + colours[TELESEISMIC] - onsets.as_located - colours[LOCAL] > _DECISIVE_LOG_ODDS / 2)


def stands_out(onsets: Onsets) -> bool:
    """Whether an onset in a distant event's coda is more probably a local event than a part of that coda."""
    rises = np.log(np.array([(each.low_rise, each.high_rise) for each in onsets.features]).clip(1e-3))
    rises = rises[np.isfinite(rises).all(axis=1)]
    if not len(rises):
        return False
    low, high = np.median(rises, axis=0)
    by_rise = -np.log(_MEAN_LOG_RISES) - max(low, high, 0) / _MEAN_LOG_RISES
    by_colour = (
        -np.log(_LOG_SHARPENING_SIGMAS) - 0.5 * ((high - low - _MEAN_LOG_SHARPENING) / _LOG_SHARPENING_SIGMAS) ** 2
    )
    by_envelope = [onsets.as_located, onsets.as_located, onsets.as_distant]  # a swell rises and falls as an event does
    local, *coda = np.log(_CODA_PRIORS) + by_rise + by_colour + by_envelope
    return bool(local > logsumexp(coda))
