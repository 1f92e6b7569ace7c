"""Damaged files give a sound result or an InputError, and nothing else."""

import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.network.catalogs import EVENT_TABLE, event, origin, pick, quakeml
from tests.network.stated import channel, geophone, network, station_xml
from tests.network.test_catalog_cmt import CMTSOLUTION, NDK
from tests.network.test_station_files import STATION0
from tstar.errors import InputError
from tstar.network.catalog import read_catalog
from tstar.network.metadata import read_inventory
from tstar.network.station_lists import parse_station_table
from tstar.network.velocity_file import read_velocity_model
from tstar.settings.loading import load_settings
from tstar.textfiles.decoding import read_text
from tstar.textfiles.distance_tables import read_distance_table

PIECES = [b"", b"-", b"0", b"e999", b"nan", b",", b";", b'"', b"\n", b"#", b"\xff", b"\0", b"[", b"<", b"9999"]
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 4), st.sampled_from(PIECES)), min_size=1, max_size=3)


def catalog_numbers(path):
    return [number for event in read_catalog(path) for number in (event.origin.time, event.origin.depth_km)]


def model_numbers(path):
    return [number for layer in read_velocity_model(path).layers for number in layer]


def inventory_numbers(path):
    epochs = read_inventory([path]).channels
    return [
        epoch.elevation_km + epoch.latitude + (epoch.response.sensitivity if epoch.response else 0) for epoch in epochs
    ]


def pick_numbers(path):
    path.replace(path.with_name("picks.csv"))
    path.write_text("id,time,lat,lon,depth\na,,55,160,3\nb,2024-05-13T15:30:35,55,160,3")
    return [time for event in read_catalog(path) for time in (event.origin.time, *(pick.time for pick in event.picks))]


def site_numbers(path):
    return [number for site in parse_station_table(read_text(path), "sites", []) for number in site[2:6]]


PICKS = "id,station,phase,time,sigma_s\n" + "".join(
    f"a,XX.{station},{phase},2024-05-13T15:30:{second},0.1\n"
    for station in "AB"
    for phase, second in (("P", 37), ("S", 38.5))
)
SACPZ = (
    "* STATION : A\n* CHANNEL : HHZ\n* LATITUDE : 1\n* START : 2020-01-01T00:00:00\n* DIP : 0\n* SAMPLE RATE : 100\n"
    "ZEROS 3\nPOLES 2\n-4.4 4.4\n-4.4 -4.4\nCONSTANT 6e8\n"
)
SAMPLES = {
    "ndk": (catalog_numbers, NDK.encode()),
    "cmtsolution": (catalog_numbers, CMTSOLUTION.format("PDE 1994").encode()),
    "picks": (pick_numbers, PICKS.encode()),
    "sites": (site_numbers, b"network;station;lat;lon;elevation;depth\nXX;A;55,1;160,3;1200;30\n"),
    "distances": (lambda path: sum(read_distance_table(path), ()), b"distance_km,term\n0,1.4\n60,2.8\n400,4.5\n"),
    "table": (catalog_numbers, EVENT_TABLE.encode()),
    "quakeml": (catalog_numbers, quakeml(event("a", origin(p="P"), pick("p", 37))).encode()),
    "model": (model_numbers, b"top_depth_km,vp_km_s,vs_km_s,density\n-1,4.5,2.5,2.4\n3,6,3.5,2700\n"),
    "nonlinloc": (model_numbers, b"LAYER 0 3 0.3 1.7 0.17 2.7 0\nLAYER 11 6.4 0.1 3.66 0 2.7 0\n"),
    "nd": (model_numbers, b"0 5.4 3 2.7\n12 5.9 3.3 2.7\nmantle\n12 7.9 4.4 3.2\n"),
    "station0 model": (model_numbers, STATION0.encode()),
    "station0": (lambda path: [site.latitude for site in read_inventory([path]).sites], STATION0.encode()),
    "sacpz": (inventory_numbers, SACPZ.encode()),
    "aligned": (catalog_numbers, b"time (UTC+9)         lat    lon  EW depth\n2024-05-13 15:30:35  55 7.8 16.3 W  3\n"),
    "stationxml": (inventory_numbers, b" ".join(station_xml(network(A=[channel(geophone())])).split())),
    "toml": (lambda path: [load_settings(path).ingest.max_wait_s], b'inventory=["a"]\n[ingest]\nmax_wait_s = 30.5\n'),
}


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=60)
@given(edits=EDITS)
def test_damaged_files(tmp_path_factory, kind, edits):
    numbers_in, data = SAMPLES[kind]
    for place, removed, inserted in edits:
        start = place % len(data)
        data = data[:start] + inserted + data[start + removed :]
    path = tmp_path_factory.getbasetemp() / f"damaged-{kind}" / "file"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    with suppress(InputError):
        assert all(map(math.isfinite, numbers_in(path)))
