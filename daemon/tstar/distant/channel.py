"""One channel's record of a distant event, and what can be read from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tstar.distant import t_star
from tstar.distant.amplitudes import CLEARANCE_S, RECIPES, Reading, a_over_t, integrated_displacement, radiation_time_s
from tstar.distant.magnitudes import SCALES, Scale
from tstar.distant.traces import band, covering, filtered, mean_square, reaches
from tstar.distant.triggers import MIN_SHORT_PERIOD_RATE_HZ
from tstar.distant.windows import NOISE_S, Path
from tstar.measure import reasons
from tstar.records.arrays import Floats
from tstar.records.channels import Channel, Response
from tstar.records.distant import Wave
from tstar.records.estimates import Estimate
from tstar.records.waveforms import Segment, Window
from tstar.screen.saturation import is_clipped

NOT_YET = "its window is not complete yet"
NO_DISTANCE = "the distance is not known"
TOO_DEEP = "source too deep"
NO_PERIOD = "no swing of the required period"

_MIN_SNR = 2.5  # a judgement: noise then adds under 0.15 to a magnitude
_MIN_NOISE_S = 20.0  # a few periods of the microseism
_MIN_P_S = 25.0  # holds pP and sP of a crustal source
_DRIFT_BAND_HZ = (1 / 200, 1 / 30)  # below the microseism, where a sound vertical is quiet
_MIN_DRIFT_S = 120.0  # four cycles at the top of that band


@dataclass(frozen=True, eq=False)
class ChannelRecord:
    """Samples, with the channel as it is at their rate."""

    channel: Channel
    segments: Sequence[Segment]

    def around(self, window: Window, before_s: float) -> Segment | None:
        whole = covering(self.segments, window)
        return whole and whole.cut(Window(window.start_time - before_s, window.end_time + 60))


@dataclass(frozen=True, eq=False)
class ChannelView:
    path: Path
    waves: tuple[Wave, ...]
    """Those whose windows are complete."""
    long_period: ChannelRecord
    """From before P to the last of those windows."""
    p: ChannelRecord | None
    """Around P at the buffer's rate; for verticals only."""
    clipped_blocks: Sequence[Window]

    @property
    def channel(self) -> Channel:
        return self.long_period.channel

    @cached_property
    def clipped(self) -> tuple[Wave, ...]:
        windows = self.path.windows
        return tuple(wave for wave in self.waves if wave in windows and self._is_clipped(wave, windows[wave]))

    def _is_clipped(self, wave: Wave, window: Window) -> bool:
        if any(b.start_time < window.end_time and b.end_time > window.start_time for b in self.clipped_blocks):
            return True
        record = self.p if wave == "p" and self.p else self.long_period
        return any(is_clipped(part, window) for part in record.segments)

    @property
    def is_flat(self) -> bool:
        return all(np.ptp(part.samples) == 0 for part in self.long_period.segments)

    @cached_property
    def drift_m_s(self) -> float | None:
        """The rms at 30 to 200 s before P, on a sensor that is made for such periods."""
        before = Window(self.path.p_time - NOISE_S, self.path.p_time - CLEARANCE_S)
        whole = covering(self.long_period.segments, Window(before.end_time - _MIN_DRIFT_S, before.end_time))
        if whole is None or not reaches(self.channel, SCALES["mwp"].period_s):
            return None
        velocity = filtered(whole.cut(before), self.channel.response, band(*_DRIFT_BAND_HZ))
        return float(np.sqrt(mean_square(velocity, before)))

    def radiation_time_s(self) -> float | None:
        window = self.path.windows["p"]
        counts = self.p and covering(self.p.segments, Window(window.start_time, window.start_time + _MIN_P_S))
        return radiation_time_s(counts, window) if counts else None

    def magnitude(self, name: str, depth_km: float, p_length_s: float) -> Estimate:
        scale = SCALES[name]
        record = self.p if scale.least_rate_hz > 1 else self.long_period
        if record is None or not self.channel.is_vertical:
            return Estimate.absent(reasons.NO_VERTICAL)
        if record.channel.response is None:
            return Estimate.absent(reasons.NO_RESPONSE)
        reading = self._obstacle(scale, record, depth_km) or self._read(
            name, record, record.channel.response, p_length_s
        )
        if isinstance(reading, str):
            return Estimate.absent(reading)
        if reading.signal <= _MIN_SNR * reading.noise:
            return Estimate.absent(reasons.NOISE)
        return Estimate.normal(scale.law(reading.signal, self.path.distance_deg, depth_km), scale.scatter)

    def _obstacle(self, scale: Scale, record: ChannelRecord, depth_km: float) -> str | None:
        rate_hz = min((part.sample_rate_hz for part in record.segments), default=np.inf)
        obstacles = (
            (not reaches(record.channel, scale.period_s) or rate_hz < scale.least_rate_hz, reasons.NARROW_BAND),
            ("surface" not in self.path.windows, NO_DISTANCE),
            (not scale.distances_deg[0] <= self.path.distance_deg <= scale.distances_deg[1], reasons.OUTSIDE_LAW),
            (depth_km > scale.deepest_km, TOO_DEEP),
            (scale.wave not in self.waves, NOT_YET),
            (scale.wave in self.clipped, reasons.CLIPPED),
        )
        return next((reason for applies, reason in obstacles if applies), None)

    def _read(self, name: str, record: ChannelRecord, response: Response, p_length_s: float) -> Reading | str:
        path = self.path
        window = path.windows[SCALES[name].wave]
        if SCALES[name].wave == "p":
            end_time = min(window.end_time, path.p_time + p_length_s)
            if name != "mwp":
                end_time = min(end_time, max(path.pp_time, path.p_time + _MIN_P_S))
            window = Window(path.p_time - CLEARANCE_S, end_time)
        quiet_until = path.p_time - CLEARANCE_S
        counts = record.around(window, window.start_time - quiet_until + NOISE_S)
        if counts is None:
            return reasons.GAP
        least_noise_s = window.duration_s + _MIN_NOISE_S if name == "mwp" else _MIN_NOISE_S
        if counts.start_time > quiet_until - least_noise_s:
            return reasons.NO_NOISE_WINDOW
        if name == "mwp":
            return integrated_displacement(counts, response, window)
        noise_s = min(window.duration_s, 0.75 * (quiet_until - counts.start_time))
        noise = Window(quiet_until - noise_s, quiet_until)
        return a_over_t(counts, response, RECIPES[name], window, noise) or NO_PERIOD

    def log_p_spectrum(self) -> Floats | str:
        """Or the reason why there is none."""
        if self.p is None:
            return reasons.NO_VERTICAL
        if self.p.channel.response is None:
            return reasons.NO_RESPONSE
        start_time = self.path.p_time - t_star.LEAD_S
        counts = covering(self.p.segments, Window(start_time - 1.5 * t_star.LENGTH_S, start_time + t_star.LENGTH_S))
        if counts is None:
            return reasons.GAP
        if counts.sample_rate_hz < MIN_SHORT_PERIOD_RATE_HZ or not reaches(self.p.channel, 1.0):
            return reasons.NARROW_BAND
        if "p" in self.clipped:
            return reasons.CLIPPED
        return t_star.log_p_spectrum(counts, self.p.channel.response, self.path.p_time)

    def s_peak_m_s(self) -> Estimate:
        """Ground velocity at periods of 3 to 60 s."""
        window = self.path.windows.get("s")
        if "surface" not in self.path.windows or window is None:
            return Estimate.absent(reasons.TOO_FAR if "surface" in self.path.windows else NO_DISTANCE)
        if "s" not in self.waves:
            return Estimate.absent(NOT_YET)
        if not reaches(self.channel, 30.0):
            return Estimate.absent(reasons.NARROW_BAND if self.channel.response else reasons.NO_RESPONSE)
        counts = self.long_period.around(window, NOISE_S)
        if counts is None:
            return Estimate.absent(reasons.GAP)
        velocity = filtered(counts, self.channel.response, band(1 / 60, 1 / 3))
        peak = float(np.abs(velocity.within(window)).max())
        if "s" in self.clipped:
            return Estimate.at_least(peak, reasons.CLIPPED)
        background = np.sqrt(mean_square(velocity, Window(window.start_time - 60, window.start_time)))
        return Estimate.normal(peak, background) if peak > 3 * background else Estimate.at_most(peak, reasons.NOISE)
