import socket
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.network.stated import channel, geophone, network, station_xml, three_components
from tstar.cli.check import check
from tstar.errors import InputError
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment
from tstar.settings.addresses import Address
from tstar.simulate.playback import PlaybackServer
from tstar.store.database import Database

STATIONS = {
    "A": three_components(),
    "B": three_components(),
    "BARE": [channel(None)],
    "SLOW": three_components(rate=1),
    "OLD": three_components(end="2021-01-01"),
    "MUTE": [*three_components(), channel(geophone("Pa"), "HDF")],
}


@pytest.fixture(scope="module")
def server():
    ids = [ChannelId("XX", name, "", f"HH{end}") for name in ("A", "B", "BARE", "SLOW", "OLD", "NEW") for end in "ZNE"]
    segments = [Segment(channel_id, 1.7e9, 100.0, np.zeros(100, np.int32)) for channel_id in ids]
    with PlaybackServer(segments, Address("127.0.0.1", 0), speed=0) as playback:
        yield str(playback.address)


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@pytest.fixture
def report(tmp_path, server, capsys):
    (tmp_path / "stations.xml").write_bytes(station_xml(network(**STATIONS)))
    usual = {"seedlink": [server], "inventory": [str(tmp_path / "stations.xml")], "database": tmp_path / "new/t.db"}

    def run(**flags):
        check(**{"listen": "127.0.0.1:0", **usual, **flags})
        return " ".join(capsys.readouterr().out.split())

    return run


def test_everything_left_out_is_named_with_its_reason(report, tmp_path):
    text = report()
    for expected in (
        "which is not ground motion XX.MUTE..HDF",
        "its last epoch closed on 2021-01-01 XX.OLD..HHE, XX.OLD..HHN, XX.OLD..HHZ",
        "without usable metadata XX.BARE..HHE, XX.BARE..HHN, XX.NEW..HHE",
        "no server offers them XX.MUTE..HHE",
        "no sensor reaches 19 Hz XX.SLOW",
        "fewer than three components XX.BARE..HH",
        "no magnitudes and no t* XX.BARE",
        "3 stations would detect",
        "2 stations would be measured",
        "The daemon can work",
    ):
        assert expected in text
    assert not (tmp_path / "new").exists()


def test_metadata_can_be_judged_at_another_time(report):
    assert "4 stations would detect" in report(at="2020-06-01T00:00")


def test_one_server_down_matters_only_if_the_rest_are_too_few(report, server, closed_port):
    assert f"warning seedlink SeedLink server {closed_port}" in report(seedlink=[closed_port, server])
    with pytest.raises(InputError, match=f"work: no SeedLink server answers at {closed_port}: check host and port$"):
        report(seedlink=[closed_port])


@pytest.mark.parametrize(
    ("streams", "cause"),
    [('["XX.A", "XX.B"]', "too few stations: 2"), ('["YY.*"]', "none of the inventory's channels")],
)
def test_streams_narrow_the_network(report, server, tmp_path, capsys, streams, cause):
    (tmp_path / "t.toml").write_text(f'[[seedlink]]\naddress = "{server}"\nstreams = {streams}')
    with pytest.raises(InputError, match=cause):
        report(config=tmp_path / "t.toml", seedlink=None)
    assert "no server's streams choose them" in capsys.readouterr().out


def test_one_failure_hides_no_other(report, tmp_path):
    with pytest.raises(InputError, match=r"v\.csv: No such.*not a tstar database.*no station metadata.*no server"):
        report(velocity_model=tmp_path / "v.csv", database=tmp_path / "stations.xml", inventory=None, seedlink=None)


def test_receivers_and_the_picker_are_set_up_but_not_used(report, tmp_path, closed_port):
    def configured(picker, receiver):
        text = f'detection.picker = "{picker}"\n[[alerts.receivers]]\nname = "duty"\ntype = "webhook"\n{receiver}'
        (tmp_path / "t.toml").write_text(text)
        return report(config=tmp_path / "t.toml")

    text = configured("math:hypot", f'url = "http://{closed_port}/"')
    assert "receiver duty is set up" in text
    assert "math:hypot picks in place" in text
    with pytest.raises(InputError, match=r"duty\.url.*cannot load math:pick"):
        configured("math:pick", 'url_file = "duty.url"')


def test_an_existing_database_is_recognised(report, tmp_path):
    Database.open(tmp_path / "t.db", write=True).close()
    assert "will be added to" in report(database=tmp_path / "t.db")
    with closing(sqlite3.connect(tmp_path / "t.db", isolation_level=None)) as connection:
        connection.execute("DELETE FROM _sqlite_migrations")
    assert "will be upgraded" in report(database=tmp_path / "t.db")


def test_a_port_in_use_is_pointed_out(report, server):
    assert f"{server} is in use" in report(listen=server)
