from dataclasses import dataclass, replace

import pytest

from tests.detect.scenes import START
from tests.service.feeding import feed, packets
from tests.service.running import results
from tstar.records.waveforms import Window
from tstar.service.pipeline.context import Context
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano, cone_stations


@dataclass
class Stream:
    """Six minutes of a small synthetic network, with the files that describe it."""

    volcano: Volcano
    quakes: list
    segments: list
    window: Window
    context: Context

    def context_with(self, database, **settings):
        given = self.context.settings.model_dump(include={"inventory", "velocity_model"})
        return replace(self.context, settings=Settings(database=database, listen="127.0.0.1:0", **given | settings))


@pytest.fixture(scope="session")
def stream(tmp_path_factory):
    folder, volcano, window = (
        tmp_path_factory.mktemp("stream"),
        Volcano(7, cone_stations(5)),
        Window(START, START + 360),
    )
    quakes = volcano.draw_quakes(6, START + 25, 50, mw_range=(1.9, 2.6))
    quakes.insert(3, replace(quakes[2], time=quakes[2].time + 9, mw=2.8))
    settings = Settings(
        inventory=volcano.write_inventory(folder / "stations.xml"),
        velocity_model=volcano.write_velocity_model(folder / "model.csv"),
    )
    return Stream(volcano, quakes, volcano.record(quakes, window), window, Context.load(settings))


@pytest.fixture(scope="session")
def undisturbed_database(stream, tmp_path_factory):
    """Copy it before changing it."""
    database = tmp_path_factory.mktemp("live") / "undisturbed.db"
    feed(stream, database, packets(stream.segments, 0, longest_s=40))
    assert len(results(database)) == len(stream.quakes)
    return database


@pytest.fixture(scope="session")
def undisturbed(undisturbed_database):
    return results(undisturbed_database)
