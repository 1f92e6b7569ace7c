import json
from dataclasses import asdict, replace
from functools import cache
from itertools import groupby

import numpy as np
import pytest

from tests.activity.continuous import START, context_of, run_stage, verticals, volcano_context
from tests.activity.scenes import ACTIVITY
from tests.activity.shaped import read_series
from tests.measure.field import segments_of
from tstar.activity.levels import Level
from tstar.activity.tremor import TremorWatch
from tstar.records.alerts import Alert
from tstar.records.waveforms import Window
from tstar.simulate.signals import Resonance, record_with
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.alerts import iter_alerts

VOLCANO = Volcano(stations=tuple(replace(station, sample_rate_hz=40.0) for station in cone_stations(3)))
ONSET = START + 600
NO_BURSTS = {"eruption_ratio": 1000}  # the synthetic tremor starts as suddenly as an explosion
WINDOW = Window(START, START + 1800)


@cache
def tremor():
    (source,) = VOLCANO.draw_quakes(1, ONSET, 1)
    return record_with(VOLCANO, [Resonance(source, velocity_m_s=1e-6, driven_s=660)], WINDOW)[::3]


def watched(gains, stations=4):
    """The alerts' minutes and actions. `gains` multiplies the first `stations` of four; None is a gap."""
    state, told = None, []
    for minute, gain in enumerate(gains):
        if gain is not None:
            watch = TremorWatch(ACTIVITY, state)
            levels = {f"XX.{n}": Level(1e-8 * (n + 1) * (gain if n < stations else 1), True, "key") for n in range(4)}
            if change := watch.observe(START + 60 * minute, levels, held_back=False):
                told.append((minute, change.action))
            state = json.loads(json.dumps(watch.state))
    return told


def test_tremor_is_raised_once_and_cleared_across_a_restart(db):
    context = volcano_context(VOLCANO, **NO_BURSTS)
    told = run_stage(db, context, [segment.cut(Window(START, ONSET + 440)) for segment in tremor()])
    told += run_stage(db, context, tremor(), resume_time=ONSET + 300)
    assert [(alert.kind, alert.state) for alert in told] == [("tremor", "active"), ("tremor", "cleared")]
    assert ONSET + 240 < told[0].time <= ONSET + 420
    assert len(told[0].details["stations"]) == 3
    assert run_stage(db, context, tremor()) == []
    assert list(iter_alerts(db)) == told[1:]


def test_it_is_held_back_while_a_distant_earthquake_passes(db):
    passing = Window(ONSET, ONSET + 600)
    options = {"is_distant_passing": lambda time: passing.start_time <= time < passing.end_time}
    assert run_stage(db, volcano_context(VOLCANO, **NO_BURSTS), tremor(), **options) == []


def test_a_swarm_of_earthquakes_is_not_tremor(db):
    quakes = VOLCANO.draw_quakes(44, ONSET, 15, mw_range=(1.6, 2.2))
    assert run_stage(db, volcano_context(VOLCANO), VOLCANO.record(quakes, Window(START, ONSET + 660))[::3]) == []
    loud = list(db.rows("SELECT rsam_m_s FROM amplitudes WHERE station = 'XX.V02' ORDER BY time_s"))
    assert loud[2]["rsam_m_s"] > 10 * loud[0]["rsam_m_s"]


@pytest.mark.parametrize(("noisy", "states"), [(1, []), (5, ["active", "cleared"])])
def test_etna_tremor_laid_over_andorra_needs_a_vote(db, field_data, noisy, states):
    context, segments = verticals(field_data / "local" / "andorra")
    etna = segments_of(field_data / "local" / "etna-types")
    record = next(parts for channel, parts in etna.items() if channel.channel == "HHZ")[3].samples[:24000:2]
    samples = np.tile(np.r_[record, record[::-1]] - record.mean(), 4)
    for index, segment in enumerate(segments[:noisy]):
        counts = segment.samples.astype(float)
        counts[210000 : 210000 + len(samples)] += samples * 3 * counts[:30000].std() / samples.std()
        segments[index] = replace(segment, samples=counts)
    assert [alert.state for alert in run_stage(db, context_of(context.inventory), segments)] == states


def test_the_background_absorbs_neither_long_tremor_nor_a_slow_rise():
    assert watched([1] * 30 + [5] * 1500 + [1] * 10) == [(34, "raised"), (1535, "cleared")]
    assert [state for _, state in watched([1] * 120 + list(np.geomspace(1, 5, 240)))] == ["raised"]


@pytest.mark.parametrize(
    "gains",
    [[5] * 3, [5, 5, 5, None, None, None, None, 5, 5], list(np.geomspace(3000, 1, 20))],
    ids=["brief", "broken by a gap", "the coda of a large earthquake"],
)
def test_what_does_not_last_is_not_tremor(gains):
    assert watched([1] * 30 + gains + [1] * 10) == []


def test_one_noisy_station_is_outvoted():
    assert watched([1] * 30 + [50] * 100, stations=1) == []


def followed(*gains, state=None):
    """The changes that one list of gains for each station brings; NaN is a gap."""
    watch, changes = TremorWatch(ACTIVITY, state), []
    for minute, row in enumerate(zip(*gains, strict=True), 1):
        levels = {f"XX.{n}": Level(1e-8 * gain, True, "key") for n, gain in enumerate(row) if gain > 0}
        changes.append(watch.observe(START + 60 * minute, levels, held_back=False))
    return [change for change in changes if change]


def severities(changes):
    return [severity for severity, _ in groupby(c.alert.severity for c in changes if c.action != "cleared")]


def test_it_escalates_with_size_eases_and_ends_as_one_alert():
    changes = followed(*[[1] * 30 + [4] * 60 + [30] * 60 + [4] * 120 + [1] * 10] * 3)
    assert severities(changes) == ["warning", "critical", "warning"]
    assert (len({change.alert.key for change in changes}), changes[-1].action) == (1, "cleared")
    assert [change.alert.severity for change in changes if change.escalates] == ["critical"]


def test_growth_is_critical_where_the_same_size_held_steady_is_not():
    growing = followed(*[[1] * 30 + list(np.geomspace(3, 10, 240))] * 3)
    assert severities(growing) == ["warning", "critical"]
    assert any("It has grown" in change.alert.summary for change in growing)
    assert severities(followed(*[[1] * 30 + [10] * 600] * 3)) == ["warning"]


def test_half_of_the_stations_can_warn_but_not_make_it_critical():
    assert severities(followed(*[[1] * 30 + [100] * 60] * 2, *[[1] * 90] * 2)) == ["warning"]


def test_bands_are_one_episode_and_few_messages():
    changes = followed(*[([1] * 200 + [6] * 40) * 10 + [1] * 1500 + [6] * 10] * 2)
    assert [change.action for change in changes] == ["raised", "cleared", "updated", "cleared", "raised"]
    assert changes[3].alert.details["bands"] == 10


def test_stations_that_fall_silent_are_named_and_do_not_end_it():
    *_, last = followed([1] * 30 + [6] * 60, *[[1] * 30 + [6] * 20 + [np.nan] * 40] * 2)
    assert (last.alert.state, list(last.alert.details["silent_stations"])) == ("active", ["XX.1", "XX.2"])


def test_an_open_alert_in_the_state_of_the_first_release_carries_on():
    voters = {f"XX.{n}": {"ratio": 5.0, "amplitude_m_s": 5e-8} for n in range(2)}
    alert = Alert(
        "tremor/old", "tremor", START - 600, "", details={"band_hz": [1, 5], "stations": voters, "peak_ratio": 5}
    )
    station = {"response_key": "key", "log_background": np.log(1e-8), "learned_minutes": 900, "ratios": [5.0] * 6}
    state = {"time": START, "quiet_minutes": 0, "alert": asdict(alert), "stations": dict.fromkeys(voters, station)}
    changes = followed(*[[40] * 20 + [1] * 10] * 2, state=state)
    assert {change.alert.key for change in changes} == {"tremor/old"}
    assert (severities(changes)[-1], changes[-1].action) == ("critical", "cleared")


def test_montserrat_is_critical_long_before_the_peak_of_its_collapse(field_data):
    peak_time = 1058067600  # 13 July 2003, 03:40
    series = read_series(field_data / "volcano" / "rsam-series" / "montserrat_2003.csv")
    changes = followed(*series.between(peak_time - 2 * 86400, peak_time).means.values())
    assert len({change.alert.key for change in changes}) == 1
    assert severities(changes) == ["warning", "critical"]
    assert next(c.time for c in changes if c.alert.severity == "critical") < START + 2 * 86400 - 6 * 3600
