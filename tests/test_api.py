import json
import re
import subprocess
import sys
from pathlib import Path

import obspy
import pytest

from tests.detect.scenes import START
from tests.store.first_release import CHANGED, write_armed_database
from tstar import api
from tstar.records.times import iso_time
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.database import Database

VOLCANO = Volcano(2, cone_stations(4))
QUAKES = VOLCANO.draw_quakes(2, START + 20, 50, mw_range=(2.0, 2.6))


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    VOLCANO.write_inventory(tmp_path / "stations.xml")
    VOLCANO.write_velocity_model(tmp_path / "velocity_model.csv")
    (tmp_path / "waveforms").mkdir()
    for segment in VOLCANO.record(QUAKES, api.Window(START, START + 120)):
        header = segment.channel._asdict() | {"sampling_rate": segment.sample_rate_hz, "starttime": segment.start_time}
        obspy.Trace(segment.samples, header).write(f"waveforms/{segment.channel}", format="MSEED")
    rows = [f"q{n},{iso_time(q.time)},{q.latitude},{q.longitude},{q.depth_km}\n" for n, q in enumerate(QUAKES)]
    lost = "lost,2001-01-01T00:00:00Z,55.1,160.3,3\n"
    (tmp_path / "catalog.csv").write_text("event_id,time,latitude,longitude,depth_km\n" + lost + "".join(rows))


def tstar(*arguments):
    return subprocess.run([sys.executable, "-m", "tstar", *arguments], capture_output=True, text=True, check=False)


def test_the_documented_example_twice(project):
    page = (Path(__file__).parents[1] / "docs" / "python-api.md").read_text()
    for _ in range(2):
        names = {}
        exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
        assert list(names["magnitudes"]) == names["ids"]
        assert list(names["magnitudes"].values()) == pytest.approx([quake.mw for quake in QUAKES], abs=0.2)
    assert all(f"`{name}" in page for name in api.__all__)


def test_the_command_and_the_function_agree(project):
    assert api.measure("waveforms", inventory="stations.xml", catalog="catalog.csv", db="a.db") == ["q0", "q1"]
    done = tstar("measure", "waveforms", "--inventory", "stations.xml", "--catalog", "catalog.csv", "--db", "b.db")
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 3)
    assert "lost" in done.stderr
    exported = tstar("export", "measurements", "--db", "b.db", "--format", "json").stdout
    assert json.loads(exported) == api.export("measurements", db="a.db")


def test_the_notebook_example_gives_what_files_give(project):
    page, names = (Path(__file__).parents[1] / "docs" / "python-api.md").read_text(), {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    api.replay("waveforms", inventory="stations.xml", velocity_model="velocity_model.csv", db="files.db")
    assert api.export("measurements", db="tstar.db") == api.export("measurements", db="files.db")
    assert names["event"].preferred_magnitude().mag == pytest.approx(QUAKES[-1].mw, abs=0.2)
    assert names["spectrum"].usable.any()
    for trace in names["waveforms"]:
        (whole,) = names["stream"].select(id=trace.id)
        assert (whole.slice(trace.stats.starttime, trace.stats.endtime).data == trace.data).all()
    assert len(names["waveforms"]) == len(names["stream"])
    assert api.measure(names["stream"], inventory="stations.xml", catalog=names["catalog"], db="b.db") == [
        row["id"] for row in api.export("events", db="tstar.db")
    ]


def test_masked_gaps_stay_gaps_and_odd_ids_are_found_again(project):
    stream = obspy.read("waveforms/*")
    gap = [obspy.UTCDateTime(QUAKES[0].time + after_s) for after_s in (10, 11)]
    Path("catalog.csv").write_text(Path("catalog.csv").read_text().replace("q0,", "né 1/2,"))
    api.measure(stream.cutout(*gap).merge(), inventory="stations.xml", catalog="catalog.csv", db="a.db")
    (event,) = api.read_events(db="a.db", end=gap[0])
    assert len(api.read_waveforms(event, db="a.db").get_gaps()) == len(stream)
    with pytest.raises(api.InputError, match=r"a\.db: no event 'q7'"):
        api.read_spectra("q7", db="a.db")
    with pytest.raises(api.InputError, match="Stream holds no samples"):
        api.replay(obspy.Stream(), inventory="stations.xml", db="b.db")


def test_the_attenuation_series(tmp_path):
    Database.open(db := write_armed_database(tmp_path / "a.db"), write=True).close()
    changes_s = [row["delta_t_star_coda_s"] for row in api.read_attenuation(CHANGED, db=db)]
    assert changes_s[7:] == pytest.approx([0] * 5 + [0.022] * 5, abs=0.004)
    assert len(api.read_attenuation(db=db)) == 5 * len(changes_s)
    with pytest.raises(api.InputError, match=r"it has XX\.V01, "):
        api.read_attenuation("V02", db=db)


def test_bad_input_is_named_and_exits_with_2(project):
    done = tstar("replay", "waveforms", "--inventory", "missing.xml", "--db", "a.db")
    assert (done.returncode, done.stdout) == (2, "")
    assert "missing.xml" in done.stderr
    assert "Traceback" not in done.stderr
    assert not Path("a.db").exists()


def test_metadata_of_other_stations_are_refused(project):
    Path("other.xml").write_text(Path("stations.xml").read_text().replace('<Station code="V', '<Station code="W'))
    with pytest.raises(api.InputError, match=r"other\.xml: describes none"):
        api.replay("waveforms", inventory="other.xml", db="a.db")


def test_help_imports_nothing_heavy():
    code = "import sys, tstar.cli.main; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "obspy", "matplotlib", "pydantic", "fastapi"} & set(loaded)
