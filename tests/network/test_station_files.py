"""Station metadata in the forms that observatories keep besides StationXML."""

import math

import numpy as np
import obspy
import pytest

from tests.network.obspy_samples import sample
from tests.network.stated import channel, geophone, geophone_counts_per_unit, network
from tstar.errors import InputError
from tstar.ingest.files import WaveformArchive
from tstar.network.metadata import read_inventory
from tstar.records.channels import ChannelId

FREQUENCIES_HZ = np.array([0.1, 1.0, 5.0])
YEAR_2023 = 1672531200.0
STATION0 = """RESET TEST(02)=500.0

  AAA 1930.00S15515.00W1200
 BBBBB19 6000N  5 3000E -20
- CCC 1930.00N15515.00E2400

  5.0       0.0
  6.5      12.0      B
  8.0      31.0   4.4 N

15.0 1000.1500. 1.80
XXX
"""


@pytest.fixture
def inventory_of(tmp_path):
    def read(*sources, **texts):
        for name, text in texts.items():
            (tmp_path / name).write_text(text, "utf-8")
        return read_inventory([*sources, *(tmp_path / name for name in texts)])

    return read


def test_xseed_gives_what_its_dataless_volume_does():
    xml, volume = (read_inventory([sample("xseed", f"dataless.seed.BW_FURT{end}")]) for end in (".xml", ""))
    assert len(xml.channels) == 3
    assert xml.channels == volume.channels


def test_channel_level_text_gives_gains_and_survives_a_bad_row(inventory_of):
    text = sample("stationtxt", "channel_level_fdsn.txt").read_text().rstrip()
    inventory = inventory_of(channels=text + "\nAK|BAD||LHZ|north\n")
    first = inventory.channels[0]
    assert (str(first.id), first.latitude, first.response.sensitivity) == ("AK.BAGL..LHZ", 60.4896, 4.88233e8)
    assert any(note.startswith("AK.BAD..LHZ: set aside") for note in inventory.notes)


@pytest.mark.parametrize(
    "rows",
    [
        "BW|FURT|48.10|11.2|500|1990-01-01T00:00:00|2023-01-01T00:00:00\nBW|FURT|48.15|11.2|900|2023-01-01T00:00:00|",
        "BW|FURT|48.15|11.2|900|2023-01-01|\nBW|FURT|48.10|11.2|500|2010-05-01|",
        "BW|FURT|48.15|11.2|900||\nBW|FURT|48.10|11.2|500||2023001",
    ],
)
def test_a_response_follows_its_station_when_it_moves(inventory_of, rows):
    header = "#Network|Station|Latitude|Longitude|Elevation|StartTime|EndTime\n"
    old, new = inventory_of(sample("xseed", "RESP.BW.FURT..EHZ"), places=header + rows).channels
    assert (old.latitude, old.elevation_km, old.end_time) == (48.10, 0.5, YEAR_2023)
    assert (new.latitude, new.elevation_km, new.start_time) == (48.15, 0.9, YEAR_2023)


def test_two_places_without_dates_are_not_chosen_between(inventory_of):
    with pytest.raises(InputError, match="two places"):
        inventory_of(sample("xseed", "RESP.BW.FURT..EHZ"), places="sta,lat,lon,elev\nFURT,48.1,11,5\nFURT,48.2,11,5")


def test_a_table_without_elevations_is_enough_to_detect(inventory_of):
    inventory = inventory_of(places="name,lat,lon\nA,42.5,1.4\n")
    assert [(site.station, site.latitude, site.elevation_m) for site in inventory.sites] == [("A", 42.5, 0)]
    assert "at sea level" in inventory.notes[0]


def test_elevations_keep_their_unit(inventory_of):
    rows = "\nA,19.5,-155.2,1.25\nB,19.6,-155.2,2.411\n"
    assert inventory_of(places="station,lat,lon,Elevation (km)" + rows).sites[0].elevation_m == 1250
    with pytest.raises(InputError, match="look like km"):
        inventory_of(places="station,lat,lon,elevation" + rows)


def test_fixed_column_lists(inventory_of):
    hypoinverse = "AAA   HV  EHZ  19 30.0000 155 15.0000 1200 0.2\n"
    assert [site[:5] for site in inventory_of(seisan=STATION0, hypoinverse=hypoinverse).sites] == [
        ("", "AAA", -19.5, -155.25, 1200),
        ("", "BBBBB", 19.1, 5.05, -20),
        ("", "CCC", 19.5, 155.25, -2400),
        ("HV", "AAA", 19.5, -155.25, 1200),
    ]


def test_a_table_may_name_its_channels(inventory_of):
    (sensor,) = inventory_of(places="net,sta,lat,lon,elev,channel\nXX,A,19.5,-155,900,HH?").sensors_at(YEAR_2023)
    assert (sensor.vertical.id, len(sensor.horizontals)) == (ChannelId("XX", "A", "", "HHZ"), 2)
    assert sensor.vertical.sample_rate_hz == 100


def write_sac(path, station, code, start="2023-01-01", **header):
    stats = {"station": station, "channel": code, "sampling_rate": 50, "starttime": obspy.UTCDateTime(start)}
    obspy.Trace(np.arange(100, dtype="f4"), stats | {"sac": header}).write(str(path), "SAC")


def test_sac_headers_place_their_own_channels(tmp_path):
    write_sac(tmp_path / "1", "A", "SHZ", "2020-01-01", stla=19.5, stlo=-155.25, stel=900, cmpinc=0, cmpaz=0)
    write_sac(tmp_path / "2", "A", "SHZ", stla=19.6, stlo=-155.25, stel=900, cmpinc=0, cmpaz=0)
    write_sac(tmp_path / "3", "B", "SHZ")
    inventory = read_inventory([tmp_path])
    found = [(c.latitude, c.elevation_km, c.dip_deg, c.sample_rate_hz, c.end_time) for c in inventory.channels]
    assert found == [(19.5, 0.9, -90, 50, YEAR_2023), (19.6, 0.9, -90, 50, math.inf)]
    assert "3: a SAC file whose header gives no station coordinates" in inventory.notes[0]


def test_a_bare_station_takes_its_channels_from_the_waveforms(inventory_of, tmp_path):
    for number, (station, code) in enumerate([("AAA", "S Z"), ("AAA", "BDF"), ("ZZZ", "SHZ")]):
        write_sac(tmp_path / f"{number}.sac", station, code)
    inventory = WaveformArchive(sorted(tmp_path.glob("*.sac"))).add_channels_to(inventory_of(seisan=STATION0))
    (found,) = inventory.channels
    assert (str(found.id), found.latitude, found.sample_rate_hz, found.is_vertical) == (".AAA..S Z", -19.5, 50, True)


def test_sacpz_as_obspy_writes_it(tmp_path):
    epochs = [channel(geophone(), end="2023-01-01"), channel(geophone(), "HHN"), channel(geophone("M/S**2"), "HNZ")]
    network(A=epochs).write(str(tmp_path / "responses"), "SACPZ")
    north, vertical, strong = read_inventory([tmp_path / "responses"]).channels
    assert (vertical.end_time, north.end_time, vertical.latitude) == (YEAR_2023, math.inf, 55.1)
    for epoch, motion, order in ((vertical, "velocity", 1), (strong, "acceleration", 2)):
        expected = geophone_counts_per_unit(FREQUENCIES_HZ) * (2j * np.pi * FREQUENCIES_HZ) ** order
        assert epoch.response.motion == motion
        assert epoch.response.counts_per_metre(FREQUENCIES_HZ) == pytest.approx(expected, rel=1e-4)


def test_sacpz_in_nanometres_and_bare_agree_with_their_resp(inventory_of):
    places = "station,lat,lon,elevation\nCRLZ,-43.6,172.6,55"
    names = ("RESP.NZ.CRLZ.10.HHZ", "NZCRLZ_HHZ10.pz", "SAC_PZs_NZ_CRLZ_HHZ")
    resp, *others = (inventory_of(sample("sac", name), places=places).channels[0].response for name in names)
    for response in others:
        ratios = response.counts_per_metre(FREQUENCIES_HZ) / resp.counts_per_metre(FREQUENCIES_HZ)
        assert abs(ratios) == pytest.approx(1, abs=0.01)


def test_a_doubtful_sacpz_is_not_measured_with(inventory_of):
    text = "ZEROS 2\nPOLES 2\n-0.037 0.037\n-0.037 -0.037\nCONSTANT 6e8\n"
    with pytest.raises(InputError, match="SACPZ response 1: it does not say whose"):
        inventory_of(nameless=text)
    inventory = inventory_of(**{"SACPZ.XX.A.--.HHZ": text}, places="station,lat,lon,elevation\nA,1,2,3")
    assert [(str(epoch.id), epoch.response) for epoch in inventory.channels] == [("XX.A..HHZ", None)]
    assert "two zeros at the origin" in inventory.notes[0]
