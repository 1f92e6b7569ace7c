"""From the channels' readings to an event's magnitudes, with faulty sensors left out."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from tstar.distant.bearing import direction_of
from tstar.distant.channel import NOT_YET, ChannelView
from tstar.distant.magnitudes import SCALES
from tstar.distant.t_star import relative_t_stars
from tstar.distant.windows import LONGEST_P_WINDOW_S
from tstar.measure import reasons
from tstar.measure.growth import holds_rupture, rupture_duration_s
from tstar.numerics.robust import consensus
from tstar.records.channels import ChannelId
from tstar.records.distant import ChannelMeasurement, DistantEvent, PlaneWave, Wave
from tstar.records.estimates import Estimate
from tstar.records.events import Event

UNSTABLE = "unstable at long periods"
OUTLIER = "amplitudes far from the other stations'"
OTHER_SENSOR = "another sensor of the station is used"
NO_PLANE_WAVE = "no plane wave was measured"

_UNSTABLE_M_S = 2e-6  # a few times Peterson's (1993) high-noise model at 30 to 200 s
_UNSTABLE_OVER_NETWORK = 20.0  # sound sites differ by less; IU.SLBS in the Loyalty records by more
_OUTLIER_MAGNITUDE = 1.0  # four times the usual scatter: a gain wrong by ten
_MIN_TO_COMPARE = 4  # so that one faulty channel cannot move the median far
_MIN_P_LENGTH_S = 30.0  # holds pP and sP of a crustal source
_P_OVER_RADIATION = 1.25  # slip goes on after the front, which radiates the high frequencies, has stopped
_UNKNOWN_P_LENGTH_S = 120.0  # holds the rupture of Mw 8
_MIN_SHARE_OVER_NOISE = 0.4  # a judgement: with fewer, the mean of those that pass is too high
_ONE_SITE_DEG = 2.0  # rays to stations this close leave the source together

Magnitudes = dict[str, Estimate]


def measure_distant(event: Event, wave: PlaneWave | None, views: Sequence[ChannelView], last: Wave) -> DistantEvent:
    rejections = _faults(views)
    sound = [view for view in views if view.channel.id not in rejections]
    p_length_s = _p_length_s(sound)
    magnitudes = {
        view.channel.id: {name: view.magnitude(name, event.origin.depth_km, p_length_s) for name in SCALES}
        for view in sound
    }
    rejections |= dict.fromkeys(_outliers(magnitudes), OUTLIER)
    sound = [view for view in views if view.channel.id not in rejections]
    t_stars = _t_stars(sound)
    channels = tuple(_channel(view, rejections.get(view.channel.id), magnitudes, t_stars) for view in views)
    verticals = [channel for channel, view in zip(channels, views, strict=True) if view.channel.is_vertical]
    direction = direction_of(wave) if wave else (Estimate.absent(NO_PLANE_WAVE),) * 2
    sizes = {name: _combined(name, verticals) for name in SCALES}
    mwp = sizes["mwp"]
    window_s = min(p_length_s, LONGEST_P_WINDOW_S)
    is_cut_short = p_length_s == _UNKNOWN_P_LENGTH_S or p_length_s >= LONGEST_P_WINDOW_S
    if is_cut_short and mwp.value and mwp.low and not holds_rupture(window_s, rupture_duration_s(mwp.value)):
        sizes["mwp"] = Estimate.at_least(mwp.low, reasons.RUPTURE_OUTLASTS)
    return DistantEvent(event, last, *direction, sizes, channels)


def _channel(
    view: ChannelView,
    rejection: str | None,
    magnitudes: Mapping[ChannelId, Magnitudes],
    t_stars: Mapping[ChannelId, Estimate],
) -> ChannelMeasurement:
    channel = view.channel.id
    head = channel, view.path.distance_deg, view.path.azimuth_deg, view.clipped, rejection
    if rejection:
        absent = Estimate.absent(rejection)
        return ChannelMeasurement(*head, dict.fromkeys(SCALES, absent), absent, absent)
    return ChannelMeasurement(*head, magnitudes[channel], t_stars[channel], view.s_peak_m_s())


def _faults(views: Sequence[ChannelView]) -> dict[ChannelId, str]:
    """An earlier earthquake's surface waves are loud everywhere; a sensor that wanders is loud alone.

    Only verticals are judged, since tilt makes sound horizontals wander too. Their verdict holds for the sensor.
    """
    faults = {view.channel.id: reasons.NO_SIGNAL for view in views if view.is_flat}
    verticals = (view for view in views if view.channel.is_vertical and view.channel.id not in faults)
    drifts = {view.channel.id.sensor_id: drift for view in verticals if (drift := view.drift_m_s)}
    if len(drifts) >= 3:
        limit = max(_UNSTABLE_M_S, _UNSTABLE_OVER_NETWORK * float(np.median(list(drifts.values()))))
        faults |= {view.channel.id: UNSTABLE for view in views if drifts.get(view.channel.id.sensor_id, 0) > limit}
    return faults


def _p_length_s(views: Sequence[ChannelView]) -> float:
    """Long enough for the whole rupture, and no longer: integrated noise grows with the window."""
    times_s = [time_s for view in views if (time_s := view.radiation_time_s())]
    if times_s:
        return max(_P_OVER_RADIATION * float(np.median(times_s)), _MIN_P_LENGTH_S)
    is_slow = all(view.p is None or view.p.channel.sample_rate_hz < 5 for view in views)
    return _UNKNOWN_P_LENGTH_S if is_slow else _MIN_P_LENGTH_S


def _outliers(magnitudes: Mapping[ChannelId, Magnitudes]) -> list[ChannelId]:
    """A wrong gain moves every magnitude alike; a node of the radiation moves only some."""
    offsets: dict[ChannelId, list[float]] = {}
    for name in SCALES:
        values = {channel: value for channel, own in magnitudes.items() if (value := own[name].measured) is not None}
        if len(values) >= _MIN_TO_COMPARE:
            middle = float(np.median(list(values.values())))
            for channel, value in values.items():
                offsets.setdefault(channel, []).append(value - middle)
    return [channel for channel, own in offsets.items() if abs(np.median(own)) > _OUTLIER_MAGNITUDE]


def _t_stars(views: Sequence[ChannelView]) -> dict[ChannelId, Estimate]:
    results, spectra, channels = {}, {}, {}
    for view in sorted(views, key=_is_accelerometer):
        channel, spectrum = view.channel.id, view.log_p_spectrum()
        if isinstance(spectrum, str) or channel.station_id in spectra:
            results[channel] = Estimate.absent(spectrum if isinstance(spectrum, str) else OTHER_SENSOR)
        else:
            spectra[channel.station_id], channels[channel.station_id] = spectrum, channel
    return results | {channels[station_id]: t_star for station_id, t_star in relative_t_stars(spectra).items()}


def _is_accelerometer(view: ChannelView) -> bool:
    return view.channel.response is not None and view.channel.response.motion == "acceleration"


def _combined(name: str, verticals: Sequence[ChannelMeasurement]) -> Estimate:
    used = [channel for channel in verticals if channel.magnitudes[name].measured is not None]
    whys = Counter(channel.magnitudes[name].reason or "" for channel in verticals)
    if len(used) < _MIN_SHARE_OVER_NOISE * (len(used) + whys[reasons.NOISE]):
        return Estimate.absent(reasons.NOISE)  # the few that rise above it are the ones that it has lifted
    if not used:
        return Estimate.absent(NOT_YET if NOT_YET in whys else max(whys, key=whys.__getitem__, default=reasons.NO_DATA))
    by_station: dict[str, list[float]] = {}
    for channel in used:
        by_station.setdefault(channel.channel.station_id, []).append(channel.magnitudes[name].value or 0.0)
    values = np.array([np.mean(own) for own in by_station.values()])
    found = consensus(values, np.zeros(len(values)), SCALES[name].scatter)
    # Neighbours share one ray, and so its radiation and absorption, which averaging does not lessen.
    places = np.array([channel.distance_deg * np.exp(1j * np.radians(channel.azimuth_deg)) for channel in used])
    is_one_site = np.abs(places - places.mean()).max() < _ONE_SITE_DEG
    return Estimate.normal(found.value, max(found.sigma, SCALES[name].scatter) if is_one_site else found.sigma)
