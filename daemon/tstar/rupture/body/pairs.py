"""A main shock and a small event on the same rays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tstar.measure import reasons
from tstar.records.channels import Channel
from tstar.records.events import Event, Phase
from tstar.records.waveforms import Recording, Segment, Window
from tstar.rupture.body.onsets import with_p_picks
from tstar.rupture.body.rays import PHASES, Ray, RayMedium
from tstar.rupture.body.traces import Unusable, refuse_clipped, sound_counts


@dataclass(frozen=True, eq=False)
class PairedRay:
    ray: Ray
    """Of the main shock."""
    main: Recording
    small: Recording
    small_time: float
    """The small event's arrival that answers to `ray.time`."""
    free_s: float
    """From the arrival until the next phase, or the later of the two events."""
    picked: bool
    """Both arrivals are picks, so that the pulse begins at a lag of zero."""

    @property
    def key(self) -> tuple[str, str]:
        return self.ray.station_id, self.ray.phase

    def channels(self, vertical: bool) -> list[Channel]:
        """Those of one orientation that recorded both events through the same response."""
        smalls = {channel.id: channel for channel in self.small.sensor.channels if channel.id in self.small.segments}
        shared = [c for c in self.main.sensor.channels if c.id in self.main.segments and c.id in smalls]
        chosen = [channel for channel in shared if channel.is_vertical == vertical] or shared
        same = [channel for channel in chosen if channel.response == smalls[channel.id].response]
        if not same:
            raise Unusable("the instrument changed between the events" if chosen else reasons.NO_DATA)
        return same

    def counts(self, channel: Channel, lead_s: float, length_s: float) -> tuple[Segment, Segment]:
        """Main shock and small event, from up to `lead_s` before their arrivals, with the arrival as time zero."""
        cuts = []
        for recording, time in ((self.main, self.ray.time), (self.small, self.small_time)):
            needed = Window(time - lead_s / 10, time + length_s / 2)
            cut = sound_counts(recording, channel, needed, Window(time - lead_s, time + length_s))
            refuse_clipped(cut, Window(time, time + length_s))
            cuts.append(Segment(cut.channel, cut.start_time - time, cut.sample_rate_hz, cut.samples))
        return cuts[0], cuts[1]


def pair_rays(
    main: Event,
    recordings: Sequence[Recording],
    small: Event,
    small_recordings: Sequence[Recording],
    medium: RayMedium,
    phases: Sequence[Phase],
) -> list[PairedRay]:
    if medium.layers:
        main, small = with_p_picks(main, recordings, medium), with_p_picks(small, small_recordings, medium)
    smalls = {recording.sensor.id: recording for recording in small_recordings}
    traced = []
    for recording in (each for each in recordings if each.sensor.id in smalls):
        rays = [medium.ray(event, recording.sensor, phase) for phase in PHASES for event in (main, small)]
        if len(found := [ray for ray in rays if ray]) == len(rays):
            traced.append((recording, found))
    # The picks tell how far the two origin times disagree, which serves the rays that lack one.
    offsets_s = [offset_s for _, found in traced if (offset_s := _offset_s(found[0], found[1])) is not None]
    usual_offset_s = float(np.median(offsets_s)) if offsets_s else 0.0

    paired = []
    for recording, (p, small_p, s, small_s) in traced:
        if s.picked_time is None:
            s = replace(s, predicted_time=s.predicted_time + p.residual_s)
            small_s = replace(small_s, predicted_time=small_s.predicted_time + p.residual_s)
        for ray, other, free_s in ((p, small_p, 0.95 * (s.time - p.time)), (s, small_s, math.inf)):
            offsets = (_offset_s(ray, other), _offset_s(p, small_p), usual_offset_s)
            small_time = other.predicted_time + ray.residual_s + next(each for each in offsets if each is not None)
            free_s = min(free_s, abs(small_time - ray.time))
            small_recording = smalls[recording.sensor.id]
            paired.append(PairedRay(ray, recording, small_recording, small_time, free_s, offsets[0] is not None))
    return [each for each in paired if each.ray.phase in phases]


def _offset_s(ray: Ray, small_ray: Ray) -> float | None:
    """How much later than predicted the small event came, beyond what the main shock did."""
    return small_ray.residual_s - ray.residual_s if ray.picked_time and small_ray.picked_time else None
