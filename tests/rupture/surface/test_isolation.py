from dataclasses import replace

import numpy as np
import pytest

from tests.rupture.surface import field, spitak, stations
from tstar.records.channels import Sensor
from tstar.records.waveforms import Recording, Window
from tstar.rupture.surface.coverage import short_arc
from tstar.rupture.surface.earth import layers_over_prem, prem
from tstar.rupture.surface.ftan import isolate
from tstar.rupture.surface.modes import MODE_PERIODS_S, fundamental_branch
from tstar.rupture.surface.traces import FREQUENCIES_HZ, Trace, UnusableRecordError, wave_trace
from tstar.screen.samples import screened

ORIGIN = spitak.EVENT.origin
BAND = (MODE_PERIODS_S > 30) & (MODE_PERIODS_S <= 200)
DISTANCE_KM = 7000.0
PREM = fundamental_branch(prem(ocean=True), "rayleigh")
CONTINENT = fundamental_branch(layers_over_prem([(0, 6.0, 3.45, 2.7), (25, 6.6, 3.8, 2.9)]), "rayleigh")


def travelling(frequencies_hz):
    return np.exp(-2j * np.pi * frequencies_hz * DISTANCE_KM / CONTINENT.phase_at(1 / frequencies_hz))


def isolated(spectrum, end_s=4000):
    return isolate(Trace(spectrum, Window(-600, end_s), np.ones(len(MODE_PERIODS_S), bool)), PREM, DISTANCE_KM)


def test_the_filter_follows_a_path_unlike_its_model_and_drops_a_stronger_body_wave():
    found = isolated(travelling(FREQUENCIES_HZ) + 3 * np.exp(-2j * np.pi * FREQUENCIES_HZ * 1000))
    assert np.abs(found.spectrum - travelling(1 / MODE_PERIODS_S))[BAND].max() < 0.05
    short = BAND & (MODE_PERIODS_S <= 100)
    assert np.allclose((DISTANCE_KM / found.group_time_s)[short], CONTINENT.group_km_s[short], rtol=0.02)
    assert (PREM.group_km_s / CONTINENT.group_km_s)[BAND].max() > 1.08


def test_the_noise_level_predicts_the_error():
    rng = np.random.default_rng(0)
    fits = [isolated(travelling(FREQUENCIES_HZ) + 0.2 * rng.normal(size=(511, 2)) @ [1, 1j]) for _ in range(6)]
    scores = [np.abs(fit.spectrum - travelling(1 / MODE_PERIODS_S))[BAND] / fit.noise[BAND] for fit in fits]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_periods_that_arrive_after_the_end_are_not_recorded():
    recorded = isolated(travelling(FREQUENCIES_HZ), end_s=2200).recorded
    assert recorded[MODE_PERIODS_S == 50].all()
    assert not recorded[MODE_PERIODS_S == 200].any()


@pytest.fixture
def recording():
    times_s = np.arange(4000.0) - 600
    packet = 1e-5 * np.exp(-(((times_s - 1700) / 200) ** 2)) * np.sin(2 * np.pi * times_s / 64)
    return stations.recording("A", ORIGIN, 60, 70, packet, -2 * packet, -600, 1e-9, np.random.default_rng(0))


def peak(recording, wave):
    arc = short_arc(ORIGIN, recording.sensor.latitude, recording.sensor.longitude)
    return wave_trace(screened(recording), wave, arc, ORIGIN.time).spectrum[FREQUENCIES_HZ == 1 / 64][0]


def described(recording, **changes):
    return Recording(Sensor(tuple(replace(c, **changes) for c in recording.sensor.channels)), recording.segments)


def held(recording, first, stop):
    segments = {}
    for channel, (part,) in recording.segments.items():
        samples, start = part.samples.copy(), part.index_at(ORIGIN.time)
        samples[start + first : start + stop] = samples[start + first]
        segments[channel] = [replace(part, samples=samples)]
    return Recording(recording.sensor, segments)


def test_counts_become_displacement_and_horizontals_are_rotated(recording):
    expected = -1e-5 * 200 * np.sqrt(np.pi) / 2 / (2 * np.pi / 64)
    assert peak(recording, "rayleigh") == pytest.approx(expected, rel=1e-3)
    assert peak(recording, "love") == pytest.approx(-2 * expected, rel=1e-3)


def test_a_vertical_that_points_down_is_turned(recording):
    downward = Recording(Sensor((replace(recording.sensor.vertical, dip_deg=90),)), recording.segments)
    assert peak(downward, "rayleigh") == pytest.approx(-peak(recording, "rayleigh"))


@pytest.mark.parametrize(("start_s", "end_s"), [(1700, 1703), (300, 500), (2600, 2700)])
def test_short_or_distant_gaps_do_no_harm(recording, start_s, end_s):
    broken = field.with_gap(recording, ORIGIN.time + start_s, ORIGIN.time + end_s)
    assert peak(broken, "love") == pytest.approx(peak(recording, "love"), rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (field.clipped, "clipped"),
        (lambda r: field.scaled(r, 0), "dead channel"),
        (lambda r: field.scaled(r, np.nan), "dead channel"),
        (lambda r: field.with_gap(r, ORIGIN.time + 1500, ORIGIN.time + 1600), "gap"),
        (lambda r: held(r, 1500, 1600), "gap"),
        (lambda r: field.with_gap(r, ORIGIN.time + 900, ORIGIN.time + 9000), "does not reach"),
        (lambda r: described(r, azimuth_deg=None), "directions are unknown"),
        (lambda r: described(r, response=None), "a response"),
    ],
)
def test_an_unusable_record_says_why(recording, spoil, reason):
    with pytest.raises(UnusableRecordError, match=reason):
        peak(spoil(recording), "love")
