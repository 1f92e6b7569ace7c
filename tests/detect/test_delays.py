from dataclasses import replace

import numpy as np
import pytest

from tests.detect.scenes import START, inventory_of
from tests.detect.test_location import VOLCANO, array_of, picks_of
from tstar.detect.delays import learn_delays
from tstar.errors import InputError
from tstar.records.events import Event, Origin
from tstar.settings.detection import DetectionSettings
from tstar.textfiles.delay_tables import read_delay_table

ARRAY = array_of(VOLCANO)
IDS = list(ARRAY.index)
ROCK_S = np.array([0.2, -0.1, 0, 0.1, -0.15, 0.05, -0.1, 0])[:, None] * [1, 1.73]


def picked_events(located_by="tstar", clock_s=lambda number: 0, count=45):
    """The first station's clock may be off. Our own origins are stored some way from the truth."""
    random, events = np.random.default_rng(0), []
    for number in range(count):
        north, east = random.normal(0, 0.04, 2)
        truth = Origin(START + 60 * number, VOLCANO.latitude + north, VOLCANO.longitude + east, random.uniform(0, 8))
        lags_s = random.normal(ROCK_S, 0.02)
        lags_s[0] += clock_s(number)
        lags_s[random.integers(8), 1] += 1.5 * (number % 3 == 0)  # a wrong pick
        picks = picks_of(ARRAY, truth, lambda paths, lags_s=lags_s: paths.time_s[0] + lags_s)
        stored = replace(truth, time=truth.time + 0.1, latitude=truth.latitude + 0.003 * (located_by == "tstar"))
        events.append(Event(str(number), stored, tuple(picks), located_by=located_by))
    return events


def learned(*arguments, **options):
    return learn_delays(picked_events(*arguments, **options), inventory_of(VOLCANO), VOLCANO.model, 0.03)


@pytest.mark.parametrize(("located_by", "within_s"), [("tstar", 0.06), ("catalog", 0.03)])
def test_delays_are_recovered(located_by, within_s):
    found = learned(located_by)
    assert np.array([station.delays_s for station in found.stations]) == pytest.approx(ROCK_S, abs=within_s)
    assert found.clock_faults == {}
    assert found.residual_after_s < found.residual_before_s / 2


@pytest.mark.parametrize("clock_s", [lambda number: 0.8, lambda number: -0.4 * (number > 25)], ids=["off", "jump"])
def test_a_wrong_clock_is_named_and_bends_no_other_station(clock_s):
    found = learned(clock_s=clock_s)
    assert list(found.clock_faults) == IDS[:1]
    assert [station.station_id for station in found.stations] == IDS[1:]
    errors_s = np.array([station.delays_s for station in found.stations]) - ROCK_S[1:]
    assert np.abs(errors_s - errors_s.mean()).max() < 0.08


@pytest.mark.parametrize("count", [0, 4])
def test_too_few_events_give_no_delay(count):
    assert learned(count=count).stations == []


def test_a_table_of_delays_is_read_into_the_settings(tmp_path):
    path = tmp_path / "delays.csv"
    path.write_text("Network;Station;P delay (s);S delay (s)\nUW;SEP;-0,1;-0,2\n;YEL;0,1;\n")
    settings = DetectionSettings(station_delays=path)
    assert [settings.delays_of(each) for each in ("UW.SEP", "UW.YEL", "XX.SEP")] == [(-0.1, -0.2), (0.1, 0.173), (0, 0)]
    assert DetectionSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("A,120", "line 2: p_delay_s"), ("A,0.1\nA,0.2", "line 3: A is given twice"), ("A.B.C,0", "NET.STA"), ("", "no")],
)
def test_a_bad_table_is_refused(tmp_path, rows, cause):
    (tmp_path / "delays.csv").write_text(f"station,p_delay_s\n{rows}\n")
    with pytest.raises(InputError, match=f"delays.csv.*{cause}"):
        read_delay_table(tmp_path / "delays.csv")
