import gc

from tests.detect.scenes import START, detect, inventory_of
from tstar.detect import neighbourhoods
from tstar.detect.array import StationArray
from tstar.detect.grid import Grid
from tstar.records.waveforms import Window
from tstar.settings.detection import DetectionSettings
from tstar.simulate.volcano import Volcano, cone_stations

VOLCANO = Volcano(2, cone_stations(12))


def few_grids(monkeypatch, kept):
    for name, value in {"_STATIONS": 8, "_CORE_STATIONS": 2, "_GRIDS_KEPT": kept}.items():
        monkeypatch.setattr(neighbourhoods, name, value)


def grids_alive():
    gc.collect()
    return sum(type(thing) is Grid for thing in gc.get_objects())


def test_a_large_network_holds_only_some_of_its_grids(monkeypatch):
    few_grids(monkeypatch, kept=1)
    array = StationArray(inventory_of(VOLCANO).sensors_at(START), VOLCANO.model, DetectionSettings())
    before, network = grids_alive(), neighbourhoods.Neighbourhoods(array)
    assert len({network.around(station_id) for station_id in array.index}) > 2
    assert grids_alive() == before + 1


def test_a_grid_that_is_made_again_finds_the_same(monkeypatch):
    segments = VOLCANO.record(VOLCANO.draw_quakes(2, START + 25, 20, mw_range=(2, 2.2)), Window(START, START + 70))
    few_grids(monkeypatch, kept=None)
    expected = detect(VOLCANO, segments)
    few_grids(monkeypatch, kept=0)
    assert len(expected) == 2
    assert detect(VOLCANO, segments) == expected
