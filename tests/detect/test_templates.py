import numpy as np
import obspy
import pytest
from obspy.signal.cross_correlation import correlate_template

from tests.measure.field import events_of, recordings_at
from tstar.detect.templates import cut_template, find_matches
from tstar.detect.traces import RATE_HZ, TEMPLATE_SAMPLES, Traces, interpolated
from tstar.records.waveforms import Recording, Window


def test_interpolation_is_exact_for_a_cubic():
    cubic, places = np.polynomial.Polynomial([1, -2, 0.5, 0.1]), np.array([1.0, 2.25, 6.9])
    assert interpolated(cubic(np.arange(10.0)), places) == pytest.approx(cubic(places))


@pytest.fixture(scope="module")
def andorra(field_data):
    """The template of an aftershock, and the ten minutes after it."""
    folder = field_data / "local" / "andorra"
    time = obspy.UTCDateTime("2022-02-01T02:10:11").timestamp
    event = min(events_of(folder), key=lambda event: abs(event.origin.time - time))
    starts = {pick.station_id: Window(pick.time - 0.5, pick.time - 0.5) for pick in event.picks if pick.phase == "P"}
    time = min(starts.values()).start_time + 0.5
    recordings, window = recordings_at(folder, time), Window(time - 20, time + 600)
    return recordings, window, cut_template(Traces(recordings, window), time, starts, 2), time


def test_correlations_agree_with_obspy(andorra):
    recordings, window, template, time = andorra
    traces = Traces(recordings, window)
    own, repeat, *_ = sorted(find_matches(traces, {"a": template}, window, 2), key=lambda match: -match.significance)
    assert (own.time, own.correlation, own.relative_amplitude) == pytest.approx((time, 1, 1), abs=0.005, rel=0)
    peaks = []
    for trace in template.traces:
        first = traces.index_at(repeat.time + trace.delay_s)
        samples = traces.filtered(trace.channel, template.band_hz)[first - 2 : first + TEMPLATE_SAMPLES + 2]
        fine = (
            obspy.Trace(np.array(each, float), {"sampling_rate": RATE_HZ}).resample(4 * RATE_HZ, window=None).data
            for each in (samples, np.frombuffer(trace.samples, np.int8))
        )
        peaks.append(correlate_template(*fine).max())
    assert repeat.is_detection
    assert repeat.correlation == pytest.approx(np.median(peaks), abs=0.06)


def test_a_template_played_backwards_detects_nothing(andorra):
    recordings, window, template, _ = andorra
    backwards = template._replace(
        traces=tuple(trace._replace(samples=trace.samples[::-1]) for trace in template.traces)
    )
    matches = find_matches(Traces(recordings, window), {"forwards": template, "backwards": backwards}, window, 2)
    found = [match.family_id for match in matches if match.is_detection]
    assert found.count("forwards") >= 3
    assert "backwards" not in found


def test_the_end_of_the_data_is_no_match(andorra):
    recordings, window, template, time = andorra
    short = [Recording(each.sensor, each.cut(Window(time + 20, time + 45)).segments) for each in recordings]
    assert not [
        match for match in find_matches(Traces(short, window), {"a": template}, window, 2) if match.is_detection
    ]
