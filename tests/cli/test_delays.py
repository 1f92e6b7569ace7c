"""`tstar delays`"""

from dataclasses import replace

import pytest
from typer.testing import CliRunner

from tests.detect.test_delays import IDS, ROCK_S, picked_events
from tests.detect.test_location import VOLCANO
from tests.store.examples import measured_event
from tstar.cli.main import app
from tstar.errors import InputError
from tstar.service.pipeline.context import Context
from tstar.settings.loading import load_settings
from tstar.store.database import Database
from tstar.store.events import save_event


def run(folder, events):
    with Database.open(folder / "tstar.db", write=True) as db:
        for event in events:
            save_event(db, replace(measured_event(), event=event, stations=()), "{}")
    files = {
        "--db": folder / "tstar.db",
        "--inventory": VOLCANO.write_inventory(folder / "stations.xml"),
        "--velocity-model": VOLCANO.write_velocity_model(folder / "model.csv"),
    }
    return CliRunner().invoke(
        app, ["delays", *(f"{flag}={path}" for flag, path in files.items())], catch_exceptions=False
    )


def test_what_is_learned_can_be_imported(tmp_path, caplog):
    (tmp_path / "delays.csv").write_text(run(tmp_path, picked_events(count=20)).stdout + "XX.GONE,0.1,,,\n")
    (tmp_path / "tstar.toml").write_text('inventory = "stations.xml"\n[detection]\nstation_delays = "delays.csv"\n')
    context = Context.load(load_settings(tmp_path / "tstar.toml"))
    assert context.settings.detection.delays_of(IDS[0]) == pytest.approx(ROCK_S[0], abs=0.08)
    assert IDS[0] in context.provenance_json
    assert "lacks: XX.GONE" in caplog.text


def test_an_empty_catalogue_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no station has 5 picks"):
        run(tmp_path, [])
