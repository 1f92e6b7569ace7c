from dataclasses import replace

import numpy as np
import pytest
from scipy.signal.windows import tukey

from tests.detect.scenes import START, candidates, detect, epicentral_km
from tests.simulate.faults import with_faults
from tstar.detect.filters import band_passed
from tstar.errors import InputError
from tstar.network.geometry import displace
from tstar.records.waveforms import Window
from tstar.simulate.volcano import Quake, Volcano, cone_stations, kizimen_like

VOLCANO = Volcano(5)


def quake_at(delay_s, east_km=0.0, north_km=0.0, depth_km=3.0, mw=2.2):
    latitude, longitude = map(float, displace(VOLCANO.latitude, VOLCANO.longitude, east_km, north_km))
    return Quake(START + delay_s, latitude, longitude, depth_km, mw, 1e6)


def record(volcano, quakes):
    return volcano.record(quakes, Window(START, quakes[-1].time + 60))


def assert_found(events, quakes, within_km):
    assert [event.origin.time - START for event in events] == pytest.approx([q.time - START for q in quakes], abs=0.5)
    for event, quake in zip(events, quakes, strict=True):
        assert np.hypot(epicentral_km(event.origin, quake), event.origin.depth_km - quake.depth_km) < within_km


def test_three_stations_are_enough():
    volcano = kizimen_like(1)
    quakes = volcano.draw_quakes(6, START + 20, 45, mw_range=(2.0, 2.8), depth_range_km=(3, 7))
    assert_found(detect(volcano, record(volcano, quakes)), quakes, within_km=1.5)


def test_picks_are_close_and_carry_uncertainties():
    quake = quake_at(20)
    (event,) = detect(VOLCANO, record(VOLCANO, [quake]))
    truth = {(pick.station_id, pick.phase): pick.time for pick in VOLCANO.truth(quake).event("x").picks}
    assert len(event.picks) == len(truth)
    for pick in event.picks:
        assert pick.time == pytest.approx(truth[pick.station_id, pick.phase], abs=0.1)
        assert 0 < pick.sigma_s < 0.1


def test_a_source_above_sea_level():
    quakes = [quake_at(20, depth_km=-1.0)]
    assert_found(detect(VOLCANO, record(VOLCANO, quakes)), quakes, within_km=0.5)


@pytest.mark.parametrize("lag_s", [2.5, 5.0])
def test_overlapping_events_are_told_apart(lag_s):
    quakes = [quake_at(20, mw=1.7), quake_at(20 + lag_s, east_km=2, depth_km=5, mw=2.5)]
    assert_found(detect(VOLCANO, record(VOLCANO, quakes)), quakes, within_km=1.0)


def test_a_burst_on_one_station_does_not_move_the_event():
    quakes = [quake_at(20)]
    segments = record(VOLCANO, quakes)
    random = np.random.default_rng(0)
    for segment in segments[:3]:
        first = segment.index_at(START + 19)
        segment.samples[first : first + 50] += (50 * segment.samples[:1000].std() * random.normal(size=50)).astype(int)
    assert_found(detect(VOLCANO, segments), quakes, within_km=0.5)


def test_stations_may_come_and_go():
    quakes = [quake_at(20), quake_at(171), quake_at(222)]
    leaving, joining = VOLCANO.stations[0].id, VOLCANO.stations[1].id
    windows = {leaving: Window(START, START + 50), joining: Window(START + 175, START + 999)}
    segments = [s.cut(windows.get(s.channel.station_id, Window(0, 2e9))) for s in record(VOLCANO, quakes)]
    events = detect(VOLCANO, segments)
    assert_found(events, quakes, within_km=0.7)
    picked = [{pick.station_id for pick in event.picks} & {leaving, joining} for event in events]
    assert (picked[0], picked[2]) == ({leaving}, {joining})


def test_verticals_alone_will_do():
    quakes = [quake_at(20)]
    assert_found(detect(VOLCANO, verticals_of(record(VOLCANO, quakes))), quakes, within_km=1.0)


def test_units_do_not_matter():
    segments = record(VOLCANO, [quake_at(20)])
    tiny = [replace(segment, samples=segment.samples * 2.0**-40) for segment in segments]
    assert detect(VOLCANO, tiny)[0].picks == detect(VOLCANO, segments)[0].picks


def test_a_swarm_with_overlapping_codas():
    quakes = VOLCANO.draw_quakes(24, START + 20, 15, mw_range=(1.4, 2.6))
    assert_found(detect(VOLCANO, record(VOLCANO, quakes)), quakes, within_km=1.0)


def test_faults_make_no_event_and_hide_none():
    volcano = Volcano(1, cone_stations(5))
    quakes = [quake_at(1500)]
    noise = with_faults(volcano.record([], Window(START, START + 1400)), count=60, seed=0)
    assert_found(detect(volcano, noise + volcano.record(quakes, Window(START + 1400, START + 1560))), quakes, 1.0)


def steepest_rise(recording, phase, window):
    if recording.sensor.station_id == VOLCANO.stations[0].id:
        raise RuntimeError("a fault in someone's picker")
    channel = recording.sensor.vertical if phase == "P" else recording.sensor.horizontals[0]
    part = recording.segments[channel.id][0].cut(window)
    steps = np.abs(np.diff(part.samples))
    return part.start_time + np.argmax(steps > 0.4 * steps.max()) / part.sample_rate_hz, 0.077


def test_another_picker_can_be_plugged_in():
    quakes = [quake_at(20)]
    events = detect(VOLCANO, record(VOLCANO, quakes), picker="tests.detect.test_detector:steepest_rise")
    assert_found(events, quakes, within_km=1.0)
    assert {pick.sigma_s for pick in events[0].picks} == {0.077}
    with pytest.raises(InputError, match="cannot load nowhere:pick"):
        detect(VOLCANO, [], picker="nowhere:pick")


def test_a_large_network_finds_each_event_once():
    volcano, quakes = Volcano(5, cone_stations(70)), [quake_at(20, east_km=6), quake_at(32, east_km=-7, mw=2.6)]
    assert_found(detect(volcano, volcano.record(quakes, Window(START, START + 60))), quakes, within_km=0.7)


def verticals_of(segments):
    return [segment for segment in segments if segment.channel.channel.endswith("Z")]


def with_burst(segment, time, gain, random):
    first, samples = segment.index_at(time), segment.samples.astype(float)
    before, burst = (
        band_passed(each, (5, 15), segment.sample_rate_hz)[-60:] for each in (samples[:first], random.normal(size=200))
    )
    samples[first : first + 60] += gain * before.std() / burst.std() * burst * tukey(60, 0.2)
    return replace(segment, samples=np.rint(samples).astype(np.int32))


def test_bursts_in_the_coda_on_verticals_are_not_taken_for_s():
    quake, random = quake_at(20), np.random.default_rng(0)
    truth = {(pick.station_id, pick.phase): pick.time for pick in VOLCANO.truth(quake).event("x").picks}
    segments = [
        with_burst(segment, truth[segment.channel.station_id, "S"] + random.uniform(1, 3), 5, random)
        for segment in verticals_of(record(VOLCANO, [quake]))
    ]
    first, *_ = detect(VOLCANO, segments)  # the bursts may fit a second earthquake of their own
    assert_found([first], [quake], within_km=1.0)
    assert all(abs(pick.time - truth[pick.station_id, pick.phase]) < 0.2 for pick in first.picks)


def test_an_event_is_found_from_s_alone():
    quake, random = quake_at(20), np.random.default_rng(1)
    s_times = {pick.station_id: pick.time for pick in VOLCANO.truth(quake).event("x").picks if pick.phase == "S"}
    noise = VOLCANO.record([], Window(START, START + 60))
    segments = [
        each if each in verticals_of(noise) else with_burst(each, s_times[each.channel.station_id], 8, random)
        for each in noise
    ]
    (event,) = detect(VOLCANO, segments)
    assert epicentral_km(event.origin, quake) < 0.7
    assert sum(pick.phase == "S" for pick in event.picks) >= 7


def test_three_verticals_give_a_signal_that_is_not_placed():
    volcano = kizimen_like(1)
    quakes = volcano.draw_quakes(1, START + 20, 45, mw_range=(2.4, 2.5), depth_range_km=(3, 5))
    (candidate,) = candidates(volcano, verticals_of(record(volcano, quakes)), min_picks=6)
    assert not candidate.is_placed
    assert len({pick.station_id for pick in candidate.event.picks if pick.phase == "P"}) == 3


def test_weak_faults_on_all_stations_are_no_signal():
    random, segments = np.random.default_rng(2), VOLCANO.record([], Window(START, START + 200))
    for time in START + np.arange(30, 180, 30):
        lags_s = {station.id: random.uniform(0, 0.3) for station in VOLCANO.stations}
        segments = [with_burst(each, time + lags_s[each.channel.station_id], 5, random) for each in segments]
    assert candidates(VOLCANO, segments) == []


def test_station_delays_undo_slow_rock_under_some_stations():
    quakes, slow = [quake_at(20)], [station.id for station in VOLCANO.stations[:3]]
    segments = [
        replace(each, start_time=each.start_time + 0.3 * (each.channel.station_id in slow))
        for each in record(VOLCANO, quakes)
    ]
    (plain,), (corrected,) = (
        detect(VOLCANO, segments, station_delays=delays) for delays in (None, dict.fromkeys(slow, (0.3, 0.3)))
    )
    assert corrected.origin.errors.rms_s < 0.04 < plain.origin.errors.rms_s / 2
    assert_found([corrected], quakes, within_km=0.3)
