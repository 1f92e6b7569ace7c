"""Each scale on ground motion whose amplitude is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from tstar.distant.channel import TOO_DEEP, ChannelRecord, ChannelView
from tstar.distant.magnitudes import gutenberg_richter_q
from tstar.distant.windows import Path
from tstar.measure import reasons
from tstar.records.channels import Channel, ChannelId, Response
from tstar.records.distant import WAVES
from tstar.records.waveforms import Segment, Window

ID = ChannelId("XX", "A", "", "BHZ")
SECONDS = np.arange(15000) / 10
WINDOWS = {"p": Window(450, 630), "surface": Window(800, 1400)}


def seismometer(period_s):
    def counts_per_metre(frequencies_hz):
        s = 1j * frequencies_hz * period_s
        return 1e9 * 2j * np.pi * frequencies_hz * s**2 / (s**2 + 1.414 * s + 1)

    return Response(f"{period_s} s", "velocity", 1e9, counts_per_metre)


def view_of(displacement_m, period_s=120.0, distance_deg=50.0):
    response, frequencies_hz = seismometer(period_s), fft.rfftfreq(60000, 0.1)
    counts = fft.irfft(fft.rfft(displacement_m, 60000) * response.counts_per_metre(frequencies_hz))[:15000]
    counts += np.random.default_rng(0).normal(0, 0.5, 15000)
    record = ChannelRecord(Channel(ID, 0, np.inf, 0, 0, 0, 0, -90, 10.0, response), [Segment(ID, 0, 10.0, counts)])
    return ChannelView(Path(distance_deg, 0, 450, np.inf, WINDOWS), WAVES, record, record, ())


def packet(amplitude_nm, period_s, time_s):
    return (
        1e-9
        * amplitude_nm
        * np.sin(2 * np.pi * SECONDS / period_s)
        * np.exp(-(((SECONDS - time_s) / (3 * period_s)) ** 2))
    )


@pytest.mark.parametrize(
    ("name", "period_s", "time_s", "expected"),
    [
        ("mb", 1.0, 465, 3 + 6.7 - 3),
        ("mb", 2.0, 470, np.log10(500) + 6.7 - 3),
        ("mb_bb", 4.0, 480, np.log10(250) + 6.7 - 3),
        ("ms_20", 20.0, 1100, np.log10(50) + 1.66 * np.log10(50) + 0.3),
        ("ms_bb", 10.0, 1100, 2 + 1.66 * np.log10(50) + 0.3),
    ],
)
def test_a_micrometre_gives_the_standard_magnitude(name, period_s, time_s, expected):
    view = view_of(packet(1000, period_s, time_s))
    assert view.magnitude(name, 0, 60).value == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("period_s", [30.0, 120.0, 360.0])
def test_mwp_gives_back_the_moment_on_any_broadband_sensor(period_s):
    area_m_s = 10 ** (1.5 * 7 + 9.1) * 0.52 / (4 * np.pi * 3400 * 7900**3 * 50 * 111_195)
    pulse = np.where(abs(SECONDS - 456) < 6, np.cos(np.pi * (SECONDS - 456) / 12) ** 2, 0) * area_m_s / 6
    assert view_of(pulse, period_s).magnitude("mwp", 0, 30).value == pytest.approx(7, abs=0.07)


def test_each_scale_keeps_to_its_range():
    motion = packet(1000, 1, 465) + packet(1000, 20, 1100)
    view = view_of(motion)
    assert view.magnitude("ms_20", 100, 60).reason == TOO_DEEP
    assert view_of(motion, distance_deg=15).magnitude("mb", 0, 60).reason == reasons.OUTSIDE_LAW
    assert view_of(motion, period_s=1).magnitude("ms_20", 0, 60).reason == reasons.NARROW_BAND
    assert view_of(motion, period_s=1).magnitude("mb", 0, 60).value == pytest.approx(6.7, abs=0.03)
    assert view_of(0 * motion).magnitude("mb", 0, 60).reason == reasons.NOISE
    holed = replace(view.p, segments=[view.p.segments[0].cut(window) for window in (Window(0, 470), Window(471, 900))])
    assert replace(view, p=holed).magnitude("mb", 0, 60).reason == reasons.GAP


def test_q_is_interpolated_in_distance_and_depth():
    assert [gutenberg_richter_q(*place) for place in ((40, 0), (90, 0), (20, 700))] == [6.4, 7.0, 6.0]
    assert gutenberg_richter_q(40, 12.5) == pytest.approx(6.45)
