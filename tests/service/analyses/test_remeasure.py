import math
import shutil

import pytest
from typer.testing import CliRunner

from tests.service.running import results, table
from tstar.cli.main import app
from tstar.errors import InputError
from tstar.records.times import iso_time
from tstar.store.database import Database
from tstar.store.waveforms import prune_waveforms

KEPT = ("alerts", "notices", "attenuation_state", "attenuation_series", "families", "waveforms", "picks")
ML = "SELECT ml FROM measurements WHERE station = '{}' ORDER BY time_s"


@pytest.fixture
def database(undisturbed_database, tmp_path):
    return shutil.copy(undisturbed_database, tmp_path / "a.db")


@pytest.fixture(scope="module")
def doubled(stream, tmp_path_factory):
    """Metadata in which the first station has twice the gain."""
    inventory, file = stream.volcano.inventory(), tmp_path_factory.mktemp("doubled") / "stations.xml"
    for response in {id(channel.response): channel.response for channel in inventory[0][0]}.values():
        response.response_stages[0].stage_gain *= 2
        response.instrument_sensitivity.value *= 2
    inventory.write(str(file), "STATIONXML")
    return file


def reprocess(database, inventory, *flags):
    command = ["reprocess", "--db", str(database), "--inventory", str(inventory), *flags]
    output = CliRunner().invoke(app, command, catch_exceptions=False).stdout
    return [line.split("  ")[-1] for line in output.splitlines()]


def test_the_same_metadata_change_nothing(stream, database, undisturbed):
    (inventory,) = stream.context.settings.inventory
    assert reprocess(database, inventory) == []
    assert reprocess(database, inventory, "--all") == ["measured"] * len(stream.quakes)
    assert results(database) == undisturbed


def test_a_corrected_gain_is_applied_once_and_tells_nobody(stream, database, doubled):
    def rows(station):
        return [ml for (ml,) in table(database, ML.format(station))]

    kept, first, second = [table(database, f"SELECT * FROM {name}") for name in KEPT], rows("XX.V01"), rows("XX.V02")
    assert reprocess(database, doubled, "--end", iso_time(stream.quakes[1].time + 5)) == ["measured"] * 2
    assert rows("XX.V01") == pytest.approx([ml - math.log10(2) for ml in first[:2]] + first[2:], abs=0.001)
    assert rows("XX.V02") == pytest.approx(second, abs=0.001)
    assert [table(database, f"SELECT * FROM {name}") for name in KEPT] == kept
    with Database.open(database, write=True) as db:
        prune_waveforms(db, 0)
    assert reprocess(database, doubled) == ["no waveforms"] * (len(stream.quakes) - 2)


def test_metadata_that_lack_a_station_erase_nothing(stream, database, undisturbed, tmp_path):
    stream.volcano.inventory().remove(station="V01").write(str(tmp_path / "part.xml"), "STATIONXML")
    assert set(reprocess(database, tmp_path / "part.xml", "--all")) == {"no metadata"}
    assert results(database) == undisturbed


def test_a_missing_database_is_not_created(doubled, tmp_path):
    with pytest.raises(InputError, match="no such database"):
        reprocess(tmp_path / "none.db", doubled)
