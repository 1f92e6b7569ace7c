"""Every command and Python example of the README and the tutorial."""

import re
import shutil
import sys
from collections import Counter
from pathlib import Path

import httpx
import obspy
import yaml

import tstar
from tests.detect.scenes import START
from tests.docs.examples import DEFAULT_VIEW, ROOT, blocks, commands, following_tutorial, in_background, run
from tests.service.running import LOOPBACK
from tstar import api
from tstar.network.geometry import distance_azimuth
from tstar.simulate.playback import PlaybackServer, SegmentSource
from tstar.simulate.volcano import Volcano, cone_stations


def readme_commands():
    found = blocks((ROOT / "README.md").read_text("utf-8"))
    assert [language for language, _ in found] == ["sh", "sh"]
    return [commands(block) for _, block in found]


def installed_copy(folder):
    """The scripts, as they find a project that is already installed. Installing would need a package index."""
    (folder / "scripts").mkdir()
    for name in ("demo", "test"):
        shutil.copy(ROOT / "scripts" / name, folder / "scripts")
    (folder / "scripts" / "venv").write_text("#!/bin/sh\n")
    (folder / "scripts" / "venv").chmod(0o755)
    (folder / ".venv").symlink_to(Path(sys.prefix))
    return folder


def test_the_readme_s_first_steps(tmp_path):
    demo, test = readme_commands()[0]
    project = installed_copy(tmp_path)
    assert run(f"{demo} --speed 0 --events 2 --long-period 0", project).count("(true: depth") == 2
    # One test stands for the suite, which cannot run itself.
    (project / "tests").mkdir()
    (project / "tests" / "test_one.py").write_text("def test_import():\n    import tstar.api\n")
    assert "1 passed" in run(test, project, PYTEST_ADDOPTS="tests", PYTEST_XDIST_AUTO_NUM_WORKERS="0")


def test_the_readme_on_a_network(tmp_path):
    activate, daemon, export = readme_commands()[1]
    project, volcano = installed_copy(tmp_path), Volcano(2, cone_stations(4))
    volcano.write_inventory(project / "stations.xml")
    (quake,) = volcano.draw_quakes(1, START + 40, 50, mw_range=(2.0, 2.6))
    with (
        PlaybackServer(SegmentSource(volcano.record([quake], api.Window(START, START + 150))), LOOPBACK, 0) as server,
        in_background(daemon.replace("HOST:18000", str(server.address)), project, activate) as process,
    ):
        assert process.stdout.readline().startswith("time (UTC)")
        assert process.stdout.readline()
    (project / "events.xml").write_text(run(f"{activate}; {export}", project))
    (event,) = obspy.read_events(project / "events.xml")
    assert abs(event.preferred_origin().time.timestamp - quake.time) < 1


def test_the_tutorial_on_its_first_twenty_minutes(field_data, tmp_path):
    links = re.findall(rf"\({DEFAULT_VIEW}(.+?)\)", (ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    with following_tutorial(field_data, tmp_path, end="2004-09-24T00:20") as (view, outputs):
        helicorder, activity, alerts = (httpx.get(view + link, trust_env=False).raise_for_status() for link in links)
    detections = api.export("detections", db=tmp_path / "tstar.db")
    (family, members), *_ = Counter(row["family"] for row in detections if row["family"]).most_common()
    assert members >= 5
    assert outputs["python"].startswith(f"{len(detections)} detections; the largest families: [('{family}'")
    assert helicorder.text.count('href="/detections/') + helicorder.text.count('href="/events/') >= 25
    assert f"/families/{family}" in activity.text

    (alert,) = api.export("alerts", db=tmp_path / "tstar.db")
    assert (alert["kind"], alert["time"] < "2004-09-24T00:10") == ("swarm", True)
    assert alert["key"] in outputs["alerts"]
    assert "swarm" in alerts.text

    origins = [event.preferred_origin() for event in obspy.read_events(tmp_path / "events.xml")]
    in_dome = [
        each.depth < 0 and distance_azimuth(46.2, -122.19, each.latitude, each.longitude)[0] < 2 for each in origins
    ]
    assert sum(in_dome) >= max(15, 0.9 * len(origins))


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == tstar.__version__
