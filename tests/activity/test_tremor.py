import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.activity.continuous import START, context_of, run_stage, verticals, volcano_context
from tests.activity.scenes import ACTIVITY
from tests.measure.field import segments_of
from tstar.activity.levels import Level
from tstar.activity.tremor import TremorWatch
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
