from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.ingest.sds import write_sds
from tests.service.archive.stored import everything
from tstar.records.waveforms import Window
from tstar.service.archive import offline
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano, cone_stations

NEW_YEAR = datetime(2024, 1, 1, tzinfo=UTC).timestamp()


@dataclass
class Archive:
    """Three synthetic stations around New Year, with events astride the ends of the chunks, and one hours later."""

    root: Path
    quakes: list
    segments: list
    context: Context
    plan = offline.Plan(chunk_s=1200)
    new_year = NEW_YEAR

    def context_with(self, database):
        return replace(self.context, settings=self.context.settings.model_copy(update={"database": database}))

    def replay(self, database, plan=plan, on_stored=lambda stored: None, source=None, **execution):
        context = self.context_with(database)
        source = offline.open_source([str(source or self.root)], context, plan.dates)
        return offline.replay(context, source, [], offline.Listeners(on_stored), plan, offline.Execution(**execution))


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    folder, volcano = tmp_path_factory.mktemp("archive"), Volcano(3, cone_stations(3))
    offsets_s = (-1300, -1202, -500, -9, 4, 1190, 30100)
    quakes = volcano.draw_quakes(len(offsets_s), NEW_YEAR, mw_range=(2.0, 2.6))
    quakes = [replace(quake, time=NEW_YEAR + offset_s) for quake, offset_s in zip(quakes, offsets_s, strict=True)]
    windows = [Window(NEW_YEAR - 1400, NEW_YEAR + 1230), Window(NEW_YEAR + 30050, NEW_YEAR + 30150)]
    segments = [segment for window in windows for segment in volcano.record(quakes, window)]
    write_sds(folder / "sds", segments)
    settings = Settings(
        inventory=volcano.write_inventory(folder / "stations.xml"),
        velocity_model=volcano.write_velocity_model(folder / "model.csv"),
    )
    return Archive(folder / "sds", quakes, segments, Context.load(settings))


@pytest.fixture(scope="session")
def chunked_database(archive, tmp_path_factory):
    """From one worker. Copy it before changing it."""
    database = tmp_path_factory.mktemp("chunked") / "tstar.db"
    assert len(archive.replay(database)) == len(archive.quakes)
    return database


@pytest.fixture(scope="session")
def chunked(chunked_database):
    return everything(chunked_database)
