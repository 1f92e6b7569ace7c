import numpy as np
import pytest
from scipy.signal import butter, decimate, sosfilt

from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment, Window
from tstar.screen.saturation import is_clipped, is_distorted

WINDOW = Window(10, 14)


def segment(samples):
    return Segment(ChannelId("XX", "A", "", "HHZ"), 0, 100, np.asarray(samples, dtype=float))


def quake(seed, peak, rate_hz=100):
    times = np.arange(25 * rate_hz) / rate_hz
    white = np.random.default_rng(seed).normal(size=len(times))
    motion = sosfilt(butter(2, (2, 8), "bandpass", fs=rate_hz, output="sos"), white)
    motion *= 1e-3 + (times > 10.3) * np.exp(-np.abs(times - 10.3))
    return peak * motion / np.abs(motion).max()


@pytest.mark.parametrize("peak", [3, 30, 1e3, 1e5, 1e7])
def test_sound_records_of_any_size_pass(peak):
    assert not any(is_clipped(segment(np.rint(quake(seed, peak))), WINDOW) for seed in range(100))


@pytest.mark.parametrize("frequency_hz", [0.2, 1, 5])
def test_hum_and_swell_pass(frequency_hz):
    wave = 5e4 * np.sin(2 * np.pi * frequency_hz * np.arange(2500) / 100)
    assert not is_clipped(segment(np.rint(wave + np.random.default_rng(0).normal(0, 30, 2500))), WINDOW)


@pytest.mark.parametrize(("rail", "scale"), [(2047, 1), (2**23, 1), (2**23, 1e-9)])
def test_flat_tops_are_found_in_any_unit(rail, scale):
    for seed in range(20):
        assert is_clipped(segment(scale * np.clip(np.rint(quake(seed, 2 * rail)), -rail, rail)), WINDOW)


def test_tops_rounded_by_the_digitisers_filter_are_mostly_found():
    records = (decimate(np.clip(quake(seed, 4e6, 400), -1e6, 1e6), 4, ftype="fir") for seed in range(20))
    assert sum(is_clipped(segment(np.rint(record)), WINDOW) for record in records) >= 14


def test_an_offset_counts_only_after_strong_shaking():
    sound = quake(0, 1e7)
    offset = sound + 1e6 * (np.arange(2500) > 1060)
    assert is_distorted(segment(offset), segment(sound * 1e-9), WINDOW)
    assert not is_distorted(segment(sound), segment(sound * 1e-9), WINDOW)
    assert not is_distorted(segment(offset), segment(sound * 1e-12), WINDOW)


def test_soft_saturation_is_mostly_found():
    records = (6e4 * np.tanh(quake(seed, 1e5) / 6e4) for seed in range(20))
    assert sum(is_clipped(segment(np.rint(record)), WINDOW) for record in records) >= 17


def test_slow_waves_with_rounded_tops_are_found():
    times = np.arange(2500) / 100
    wave = 3e6 * np.sin(2 * np.pi * times) * np.exp(-(((times - 12) / 2) ** 2))
    rounded = np.convolve(np.clip(wave, -1.5e6, 1.5e6), np.hanning(9) / 4, "same")
    noise = np.random.default_rng(0).normal(0, 300, 2500)
    assert is_clipped(segment(np.rint(rounded + noise)), WINDOW)
    assert not is_clipped(segment(np.rint(wave + noise)), WINDOW)
