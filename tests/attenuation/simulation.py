"""Synthetic spectra for long runs of the monitor, with no waveforms and no database."""

from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from tstar.attenuation.monitor import advance
from tstar.attenuation.observation import BAND_HZ, Observation, Phase, Spectra
from tstar.attenuation.state import State
from tstar.network.geometry import displace
from tstar.records.events import Origin
from tstar.settings.attenuation import AttenuationSettings

START = 1_600_000_000.0
DAY_S = 86400.0
RIPPLE = 0.15


@dataclass
class Watch:
    """The monitor, with its results in memory."""

    settings: AttenuationSettings = field(default_factory=AttenuationSettings)
    state: State = field(default_factory=State)
    spectra: dict = field(default_factory=dict)
    points: dict = field(default_factory=dict)
    """By event id and station."""
    news: list = field(default_factory=list)
    """The number of the event, from 1, and the change."""

    def feed(self, observations):
        for observation in observations:
            step = advance(self.state, observation, self.spectra.__getitem__, self.settings)
            self.spectra[self.state.serial] = observation.spectra
            self.spectra.pop(step.dropped_serial, None)
            self.points |= {(point.event_id, point.station_id): point for point in step.points}
            self.news += [(self.state.serial, change) for change in step.changes]
        return self

    def branch(self):
        """A copy that goes on from here, with no results so far."""
        return Watch(self.settings, deepcopy(self.state), dict(self.spectra))

    @property
    def raised(self):
        return [(number, change.alert) for number, change in self.news if change.action == "raised"]

    @property
    def actions(self):
        return [(change.action, change.alert.station_id) for _, change in self.news]

    def values_s(self, station_id, phase="coda_s"):
        values = (getattr(point, phase).value for (_, station), point in self.points.items() if station == station_id)
        return np.array([value for value in values if value is not None])


class Network:
    """Stations around a cloud of sources. Each record's t* is off by Student's t with 3 degrees of freedom.

    `scatter_s` is the standard deviation of a station's differential t*, for direct S and coda; None leaves a phase
    out. `residuals`, by event, station and phase with unit variance, are resampled in place of Student's t.
    """

    def __init__(self, seed, stations=8, scatter_s=(0.005, 0.002), residuals=None, interval_s=DAY_S, top_hz=25):
        self.random = random = np.random.default_rng(seed)
        self.ids = [f"XX.S{index:02d}" for index in range(stations)]
        self.epochs = dict.fromkeys(self.ids, "first")
        azimuths = 2 * np.pi * (np.arange(stations) + random.random(stations)) / stations
        self.positions_km = random.uniform(3, 9, stations)[:, None] * np.c_[np.sin(azimuths), np.cos(azimuths)]
        self.site_t_star_s = random.uniform(0.01, 0.04, (stations, 1))
        self.log_gains = 0.5 * np.sin(random.uniform(1, 4, (stations, 2, 1)) * np.log(BAND_HZ))
        self.phases = np.array([each is not None for each in scatter_s])
        self.own_scatter_s = np.array([each or 0 for each in scatter_s]) * np.sqrt(1 - 1 / stations)
        self.residuals, self.interval_s, self.top_hz = residuals, interval_s, top_hz
        self.time, self.count = START, 0

    def events(self, count, **options):
        return [self.event(**options) for _ in range(count)]

    def swarm(self, count, correlation=0.6, centre_km=(0, 0, 4), **options):
        """Events minutes apart, from one spot, which share part of their errors."""
        spot_km, shared = centre_km + self.random.uniform(-1, 1, 3), np.sqrt(correlation) * self._errors()
        options |= {"centre_km": spot_km, "spread_km": 0.1, "interval_s": 300}
        return [self.event(errors=shared + np.sqrt(1 - correlation) * self._errors(), **options) for _ in range(count)]

    def sequence(self, count, **options):
        """Single events and swarms of 3 to 30; about a third of the events are in swarms."""
        events = []
        while len(events) < count:
            size = int(3 * 10 ** self.random.random()) if self.random.random() < 0.04 else 0
            events += self.swarm(size, **options) if size else [self.event(**options)]
        return events[:count]

    def event(
        self, changes_s=None, centre_km=(0, 0, 4), spread_km=1.2, fc_factor=1, down=(), errors=None, interval_s=None
    ):
        """`changes_s` holds, by station index, what is added to t*: one number, or one for each phase."""
        random, stations = self.random, len(self.ids)
        self.time += random.exponential(interval_s or self.interval_s)
        self.count += 1
        east_km, north_km, depth_km = centre_km + random.uniform(-spread_km, spread_km, 3)
        distances_km = np.hypot(np.hypot(*(self.positions_km - [east_km, north_km]).T), depth_km)
        t_star_s = self.site_t_star_s + distances_km[:, None] / 3 / [150, 400]
        t_star_s = t_star_s + self.own_scatter_s * (self._errors() if errors is None else errors)
        for index, change_s in (changes_s or {}).items():
            t_star_s[index] += change_s

        log_m0 = np.log(10) * (1.5 * (2 + min(random.exponential(0.43), 1.5)) + 9.1)
        fc_hz = fc_factor * 1470 * np.exp((np.log(1e6) - log_m0) / 3 + random.normal(0, 0.2))
        log_amplitude = log_m0 - np.log1p((BAND_HZ / fc_hz) ** 2) + self.log_gains
        log_amplitude = log_amplitude - np.pi * BAND_HZ * t_star_s[..., None] + random.normal(0, 0.2, (stations, 2, 1))
        log_amplitude += random.normal(0, RIPPLE, log_amplitude.shape)
        in_band = (BAND_HZ >= 1) & (self.top_hz * random.uniform(0.8, 1.2, (stations, 2, 1)) >= BAND_HZ)
        weight = in_band * self.phases[:, None] / RIPPLE**2

        up = [index for index in range(stations) if index not in down]
        keys = tuple((self.ids[index], self.epochs[self.ids[index]]) for index in up)
        latitude, longitude = map(float, displace(55.13, 160.32, east_km, north_km))
        return Observation(
            f"e{self.count}",
            Origin(self.time, latitude, longitude, float(depth_km)),
            float(np.median(distances_km)),
            distances_km[up] / 3,
            np.full(len(up), 2),
            Spectra(keys, log_amplitude[up], weight[up], np.full(len(up), 10.0)),
        )

    def _errors(self):
        stations = len(self.ids)
        if self.residuals is None:
            return self.random.standard_t(3, (stations, 2)) / np.sqrt(3)
        # Whole events are drawn, with a sign of their own, so that a bad event is bad at many stations.
        rows = self.residuals[self.random.integers(len(self.residuals), size=stations)]
        drawn = np.concatenate([self.random.permutation(row[np.isfinite(row).all(axis=1)]) for row in rows])
        return drawn[:stations] * self.random.choice([-1, 1], (stations, 1))


def attenuated(observation, change_s, station_id=None):
    """With t* raised at one station, or at all."""
    spectra = observation.spectra
    chosen = np.array([station_id in (key[0], None) for key in spectra.keys])[:, None, None]
    return replace(
        observation, spectra=replace(spectra, log_amplitude=spectra.log_amplitude - chosen * np.pi * BAND_HZ * change_s)
    )


def with_gain(observation, log_gain, station_id):
    """With a curve on `BAND_HZ` added to one station's ln spectra."""
    spectra = observation.spectra
    chosen = np.array([station_id == key[0] for key in spectra.keys])[:, None, None]
    return replace(observation, spectra=replace(spectra, log_amplitude=spectra.log_amplitude + chosen * log_gain))


def residuals_of(watch):
    """A real run's changes over each station's standard deviation, by event, station and phase."""
    event_ids, station_ids = (sorted({key[axis] for key in watch.points} - {"network"}) for axis in (0, 1))
    values = np.full((len(event_ids), len(station_ids), 2), np.nan)
    for (event_id, station_id), point in watch.points.items():
        if station_id != "network":
            cell = values[event_ids.index(event_id), station_ids.index(station_id)]
            cell[[Phase.DIRECT, Phase.CODA]] = [
                np.nan if each.value is None else each.value for each in (point.direct_s, point.coda_s)
            ]
    values = (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
    return values[np.isfinite(values).all(axis=2).any(axis=1)]


def delays(seed, changes_s, residuals=None, baseline=80, patience=40):
    """For each step at one of 8 stations, the events until its alert: on the coda alone, with 9 ms of scatter."""
    network = Network(seed, 8, (None, 0.009), residuals)
    before = Watch().feed(network.sequence(baseline))
    found, time = [], network.time
    for trial, change_s in enumerate(changes_s):
        watch, station, network.time = deepcopy(before), trial % 8, time
        found.append(np.inf)
        for count, observation in enumerate(network.sequence(patience, changes_s={station: change_s}), 1):
            if any(alert.station_id == network.ids[station] for _, alert in watch.feed([observation]).raised):
                found[-1] = count
                break
    return found
