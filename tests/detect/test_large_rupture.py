from datetime import datetime

from tests.detect.scenes import buffered, candidates_in, epicentral_km
from tstar.ingest.files import WaveformArchive
from tstar.network.metadata import read_inventory
from tstar.network.velocity_file import read_velocity_model
from tstar.records.events import Origin
from tstar.records.waveforms import Window

MAIN_SHOCK = Origin(datetime.fromisoformat("2019-07-06T03:19:53.04Z").timestamp(), 35.77, -117.60, 8.0)


def test_the_largest_ridgecrest_earthquake_is_one_event(field_data):
    folder, window = field_data / "large" / "california-tensors", Window(MAIN_SHOCK.time - 60, MAIN_SHOCK.time + 45)
    read = WaveformArchive(sorted(folder.glob("waveforms/*_CI.*"))).read(window)
    inventory = read_inventory(sorted(folder.glob("stations/*_CI.*")))
    buffers = buffered([segment for segments in read.values() for segment in segments])
    found = candidates_in(buffers, inventory, read_velocity_model(folder / "velocity_model.csv"), window.end_time)
    placed = [each.event.origin for each in found if each.is_placed]
    (origin,) = (origin for origin in placed if abs(origin.time - MAIN_SHOCK.time) < 5)
    assert epicentral_km(origin, MAIN_SHOCK) < 4
