"""Synthetic records of Gusev and Pavlov's rectangle. Rays and sums are made here, apart from the code under test."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from obspy.taup import TauPyModel
from scipy import fft, signal

from tstar.network.geometry import displace, distance_azimuth
from tstar.network.velocity import Layer, VelocityModel
from tstar.records.channels import Channel, ChannelId, Response, Sensor
from tstar.records.events import Event, Origin, Pick
from tstar.records.waveforms import Recording, Segment
from tstar.rupture.body.pulses import Pulse
from tstar.rupture.body.rays import Ray
from tstar.rupture.body.source import fit_source
from tstar.rupture.mechanisms import Mechanism

SPEEDS = {"P": 6.0, "S": 3.5}
HALF_SPACE = VelocityModel((Layer(-5, SPEEDS["P"], SPEEDS["S"], 2700),))
FAULT = Mechanism(40, 55, 70)
MAIN = Event("main", Origin(1.6e9, 0, 0, 20))
SMALL = Event("small", Origin(1.6e9 - 5000, 0, 0, 20))
DEEP = Event("deep", Origin(1.6e9, 0, 0, 600))


def seismometer(frequencies_hz):
    s = 2j * np.pi * frequencies_hz
    corner = 2 * np.pi / 120
    return 1e9 * s**3 / (s**2 + 1.414 * corner * s + corner**2)


BROADBAND = Response("broadband", "velocity", 1e9, seismometer)


@dataclass(frozen=True)
class Rectangle:
    """Breaks both ways along the strike, from a line `k` half-lengths off centre."""

    length_km: float
    width_km: float
    speed_km_s: float
    k: float

    def points(self):
        """Rows of north, east, down and time."""
        along, down = np.meshgrid((np.arange(400) + 0.5) / 400 - 0.5, (np.arange(100) + 0.5) / 100 - 0.5)
        along_km = (along.ravel() + self.k / 2) * self.length_km
        places = np.column_stack([along_km, down.ravel() * self.width_km]) @ FAULT.plane_axes
        return np.column_stack([places, np.abs(along_km) / self.speed_km_s])

    def delays_s(self, slowness):
        return self.points() @ np.r_[-slowness, 1]

    def moment_rate(self, slowness, times_s):
        step_s = times_s[1] - times_s[0]
        rate = np.histogram(self.delays_s(slowness), np.r_[times_s, times_s[-1] + step_s] - step_s / 2)[0]
        return rate / rate.sum()

    @property
    def table(self):
        """The paper's table 1, with sizes as twice the standard deviation."""
        length, speed, k = self.length_km, self.speed_km_s, self.k
        shape = 1 + 6 * k**2 - 3 * k**4
        return {
            "length_km": length / 3**0.5,
            "width_km": self.width_km / 3**0.5,
            "duration_s": length * shape**0.5 / (2 * speed * 3**0.5),
            "centroid_time_s": length * (1 + k**2) / (4 * speed),
            "centroid_speed_km_s": 2 * speed * k * (3 - k**2) / shape,
            "one_sidedness": k * (3 - k**2) / shape**0.5,
            "centroid_offset_km": k * length / 2,
        }

    def errors(self, rupture):
        """Relative; for a quantity that is zero, relative to its value for a one-sided rupture."""
        estimates = {name: estimate.value for name, estimate in rupture.estimates.items()}
        estimates["centroid_offset_km"] = np.linalg.norm(
            [estimates[f"centroid_{x}_km"] for x in ("north", "east", "down")]
        )
        one_sided = Rectangle(self.length_km, self.width_km, self.speed_km_s, 1).table
        return {name: (estimates[name] - true) / (true or one_sided[name]) for name, true in self.table.items()}


def unit_vector(azimuth_deg, takeoff_deg):
    azimuth, takeoff = np.radians([azimuth_deg, takeoff_deg])
    return np.array([np.sin(takeoff) * np.cos(azimuth), np.sin(takeoff) * np.sin(azimuth), np.cos(takeoff)])


def exact_pulses(source, count, phases="PS", scatter=0.0, seed=0):
    """On rays all round the source, with no waveforms: each pulse is two spikes with the true mean and variance."""
    random = np.random.default_rng(seed)
    pulses = []
    for index in range(count):
        azimuth_deg, takeoff_deg = 137.5 * index % 360, np.degrees(np.arccos(1 - 2 * (index + 0.5) / count))
        for phase in phases:
            ray = Ray(f"XX.S{index}", phase, 10, azimuth_deg, 0, takeoff_deg, SPEEDS[phase], 0)
            delays_s = source.delays_s(unit_vector(azimuth_deg, takeoff_deg) / SPEEDS[phase])
            sigma_s = delays_s.std() * np.exp(scatter * random.normal())
            times_s = delays_s.mean() + sigma_s * np.array([-1, 1])
            pulses.append(Pulse(ray, ray.station_id, times_s, np.ones(2), 0, max(scatter, 0.01) * sigma_s, 0))
    return pulses


def sensor_at(index, latitude, longitude, rate_hz, response=BROADBAND):
    orientations = {"Z": (0, -90), "1": (20, 0), "2": (110, 0)}
    return Sensor(
        tuple(
            Channel(
                ChannelId("XX", f"S{index}", "", f"BH{code}"),
                0,
                np.inf,
                latitude,
                longitude,
                0,
                *angles,
                rate_hz,
                response,
            )
            for code, angles in orientations.items()
        )
    )


def local_pair(source, count=16, noise=1e-3, incoherent=False, seed=0):
    """Recordings of main shock and small event in a uniform half-space, each path with a coda of its own.

    For an incoherent source the moment rate is the power of random noise.
    """
    random, rate_hz = np.random.default_rng(seed), 100.0
    times_s = np.arange(-20, 60, 1 / rate_hz)
    lags_s = np.arange(-5, 15, 1 / rate_hz)
    mains, smalls = [], []
    for index in range(count):
        azimuth_deg, distance_km = 137.5 * index % 360, 8 + 70 * (index / count) ** 1.5
        north_km, east_km, _ = distance_km * unit_vector(azimuth_deg, 90)
        sensor = sensor_at(index, *map(float, displace(0, 0, east_km, north_km)), rate_hz)
        path_km = np.array([north_km, east_km, -MAIN.origin.depth_km])
        main, small = {}, {}
        for channel in sensor.channels:
            phase = "P" if channel.is_vertical else "S"
            since_s = times_s - np.linalg.norm(path_km) / SPEEDS[phase]
            coda = random.normal(size=len(times_s)) * np.exp(-np.abs(since_s) / 0.3) * (since_s >= 0)
            green = 1e4 * signal.lfilter(*signal.butter(2, 20, fs=rate_hz), coda)
            rate = source.moment_rate(path_km / np.linalg.norm(path_km) / SPEEDS[phase], lags_s)
            pulse = 30 * np.sqrt(rate) * random.normal(size=len(rate)) if incoherent else 1000 * rate
            large = signal.fftconvolve(green, pulse)[round(5 * rate_hz) :][: len(green)]
            for event, segments, samples in ((MAIN, main, large), (SMALL, small, green)):
                samples = samples + noise * 1e4 * random.normal(size=len(samples))
                segments[channel.id] = [Segment(channel.id, event.origin.time + times_s[0], rate_hz, samples)]
        mains.append(Recording(sensor, main))
        smalls.append(Recording(sensor, small))
    return mains, smalls


def picked(event, recordings):
    """With the true arrivals from the hypocentre, which the rectangle's first waves can outrun."""
    picks = []
    for sensor in (recording.sensor for recording in recordings):
        path_km = np.hypot(distance_azimuth(0, 0, sensor.latitude, sensor.longitude)[0], event.origin.depth_km)
        picks += [Pick(sensor.station_id, phase, event.origin.time + path_km / v) for phase, v in SPEEDS.items()]
    return replace(event, picks=tuple(picks))


@cache
def _deep_ray(phase, distance_deg):
    arrival = _earth().get_travel_times(DEEP.origin.depth_km, distance_deg, [phase, phase.lower()])[0]
    speed_km_s = _earth().model.s_mod.v_mod.evaluate_below(DEEP.origin.depth_km, phase)[0]
    return arrival.time, arrival.takeoff_angle, speed_km_s


@cache
def _earth():
    return TauPyModel("iasp91")


def deep_recordings(source, count=18, noise=1e-3, response=BROADBAND, seed=0):
    """Counts of P on the vertical and SH on two turned horizontals, after the mantle's attenuation."""
    random, rate_hz = np.random.default_rng(seed), 10.0
    times_s = np.arange(-100, 1900, 1 / rate_hz)
    frequencies_hz = fft.rfftfreq(len(times_s), 1 / rate_hz)[1:]
    recordings = []
    for index in range(count):
        azimuth, arc = np.radians([137.5 * index % 360, (4, 33, 7, 45, 10, 58)[index % 6]])
        latitude = np.degrees(np.arctan(np.tan(np.arcsin(np.sin(arc) * np.cos(azimuth))) / (1 - 1 / 298.257) ** 2))
        longitude = np.degrees(np.arctan2(np.sin(arc) * np.sin(azimuth), np.cos(arc)))
        sensor = sensor_at(index, latitude, longitude, rate_hz, response)
        back_azimuth_deg = distance_azimuth(latitude, longitude, 0, 0)[1]
        segments = {}
        for channel in sensor.channels:
            phase = "P" if channel.is_vertical else "S"
            travel_s, takeoff_deg, speed_km_s = _deep_ray(phase, round(np.degrees(arc)))
            rate = source.moment_rate(unit_vector(np.degrees(azimuth), takeoff_deg) / speed_km_s, times_s - travel_s)
            t_star_s = min(0.5, travel_s / 500) if phase == "P" else min(2, travel_s / 250)
            path = np.exp(t_star_s * frequencies_hz * (2j * np.log(frequencies_hz) - np.pi))
            share = 1 if channel.is_vertical else np.sin(np.radians(channel.azimuth_deg - back_azimuth_deg))
            counts = fft.irfft(np.r_[0, fft.rfft(rate)[1:] * path * response.counts_per_metre(frequencies_hz)])
            counts = (-1) ** index * share * counts + noise * np.abs(counts).max() * random.normal(size=len(counts))
            segments[channel.id] = [Segment(channel.id, DEEP.origin.time + times_s[0], rate_hz, counts + 500)]
        recordings.append(Recording(sensor, segments))
    return recordings


def interval_coverage(rays, scatter, trials):
    """How often each interval or bound holds the truth, for rectangles that break outward from a random point."""
    random, held = np.random.default_rng(1), {}
    for _ in range(trials):
        axes = np.linalg.qr(random.normal(size=(3, 3)))[0][:2]
        places_km = random.uniform(0, 1, (2000, 2)) * [1, random.uniform(0.3, 1)] @ axes
        times_s = np.linalg.norm(places_km - places_km[0], axis=1) / (3.4 * random.uniform(0.5, 0.9))
        times_s += random.uniform(0, random.uniform(0.1, 0.5) * times_s.max(), len(times_s))
        moments = np.cov(np.column_stack([places_km, times_s]).T)
        pulses = []
        for ray in rays:
            slowness = np.r_[-ray.slowness_s_km, 1]
            sigma_s = np.sqrt(slowness @ moments @ slowness) * np.exp(scatter * random.normal())
            pulses.append(Pulse(ray, "", sigma_s * np.array([-1, 1]), np.ones(2), 0, scatter * sigma_s, 0))
        found = fit_source("", pulses, 3.4, None).rupture.estimates
        width_km, length_km = 2 * np.sqrt(np.linalg.eigvalsh(moments[:3, :3])[1:])
        truth = {"duration_s": 2 * moments[3, 3] ** 0.5, "length_km": length_km, "width_km": width_km}
        truth["centroid_speed_km_s"] = np.linalg.norm(moments[:3, 3]) / moments[3, 3]
        for name, value in truth.items():
            estimate = found[name]
            held.setdefault(name, []).append((estimate.low or 0) <= value <= (estimate.high or estimate.value))
    return {name: np.mean(each) for name, each in held.items()}
