"""`tstar calibrate` and `tstar attenuation`"""

import json

import pytest
import typer
from matplotlib.image import imread
from typer.testing import CliRunner

from tests.attenuation.joint.network import Network, store
from tstar.cli.attenuation import attenuation
from tstar.cli.calibrate import calibrate
from tstar.errors import InputError
from tstar.store.database import Database

app = typer.Typer()
app.command()(calibrate)
app.command()(attenuation)


def run(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    """One event a day from 2023-11-14: 12, then 12 with 20 ms more at one station, then 2 far deeper."""
    network = Network(0, stations=3, spread=0.03)
    network.ids[2] = "XX.$a/[b]^$"
    with Database.open(tmp_path_factory.mktemp("calibrate") / "tstar.db", write=True) as db:
        store(db, network.events(12))
        network.site_t_star_s[0] += 0.020
        store(db, network.events(12))
        store(db, network.events(2), depth_km=25)
    return db.path


def test_calibrate_says_what_cannot_be_separated(db):
    (line, _) = [line for line in run("calibrate", "--db", db).splitlines() if line.startswith("XX.S01")]
    assert "Q and site t* cannot be separated: travel times vary by only 2%" in line


def test_calibrate_as_json_and_refit(db):
    result = json.loads(run("calibrate", "--db", db, "--format", "json", "--refit"))
    assert (len(result["stations"]), len(result["sites"]), len(result["sources"])) == (3, 3, 26)
    station = result["stations"][0]
    assert station["t_star_s_low"] < station["t_star_s"] < station["t_star_s_high"]
    assert station["q"] is None
    with Database.open(db, write=False) as database:
        fitted = [row["calibration_id"] for row in database.rows("SELECT * FROM event_calibrations")]
    assert fitted == [result["id"]] * 26


def test_calibrate_can_plot(db, tmp_path):
    run("calibrate", "--db", db, "--figure", tmp_path / "sites.png")
    assert imread(tmp_path / "sites.png").std() > 0.05


def test_attenuation_by_default_halves_the_main_cluster(db):
    result = json.loads(run("attenuation", "--db", db, "--format", "json"))
    assert [period["events"] for period in result["periods"]] == [12, 12]
    changes = {x["station"]: x for x in result["changes"] if x["frequency_hz"] is None}
    assert changes["XX.S00"]["change_s"] == pytest.approx(0.020, abs=0.004)
    assert [station for station, change in changes.items() if change["significant"]] == ["XX.S00"]
    assert {value["frequency_hz"] for value in result["values"]} == {None, 1, 2, 3, 4, 6, 8, 10, 12}


def test_attenuation_table_and_plots_for_chosen_periods(db, tmp_path):
    periods = ["--period", "2023-11-28/", "--period", "2023-11-16/2023-11-24"]
    table = run("attenuation", "--db", db, *periods, "--max-depth-km", 30, "--plots", tmp_path / "new")
    headline, changed, *rest = table.splitlines()
    assert headline.startswith("From period 1 to 2, t* changed at 1 of 3 stations")
    assert changed.startswith("  XX.S00 rose: ")
    assert [line.split()[:2] for line in rest[4:6]] == [["1", "8"], ["2", "12"]]
    assert "significant: medium" in table
    plots = list((tmp_path / "new").iterdir())
    assert len(plots) == 4
    assert imread(tmp_path / "new" / "attenuation.png").std() > 0.05
    assert imread(tmp_path / "new" / "attenuation_XX.S00.png").std() > 0.05


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--period 2023-11-20", "not START/END"),
        ("--period 2023-11-20/2023-11-01", "does not end after"),
        ("--period /2023-11-20 --period 2023-11-19/", "overlap"),
        ("--period 2001-01-01/2002-01-01", "no measured local earthquakes in these periods"),
        ("--period 2023-11-15/2023-11-17", "too few spectra"),
        ("--period / --split 2023-11-20", "not both"),
        ("--split soon", "--split"),
        ("--latitude 10", "together"),
        ("--latitude 10 --longitude 10 --radius-km 5", "none of the 26"),
        ("--radius-km nan", "--radius-km"),
        ("--min-depth-km 5 --max-depth-km 3", "not below"),
        ("--significance 5", "between 0 and 1"),
    ],
)
def test_attenuation_refuses(db, flags, message):
    with pytest.raises(InputError, match=message):
        run("attenuation", "--db", db, *flags.split())


def test_calibrate_refuses_a_missing_or_empty_database(tmp_path):
    path = tmp_path / "tstar.db"
    with pytest.raises(InputError, match="no such database"):
        run("calibrate", "--db", path)
    assert not path.exists()
    Database.open(path, write=True).close()
    with pytest.raises(InputError, match=r"tstar\.db: too few spectra"):
        run("calibrate", "--db", path)
