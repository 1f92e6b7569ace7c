import csv
from collections import Counter

import pytest

from tests.network.stated import channel, geophone, network
from tstar.ingest.formats import read_other_format
from tstar.network.matching import match_channels, match_picks
from tstar.network.metadata import from_obspy, read_inventory
from tstar.records.channels import ChannelId
from tstar.records.events import Event, Origin, Pick
from tstar.records.waveforms import Window

INVENTORY = from_obspy(
    network(
        A=[
            channel(geophone(), "HHZ"),
            channel(geophone(), "BHZ", rate=20),
            channel(geophone(), "EHZ", end="2021-01-01"),
        ],
        B=[channel(geophone(), "HHZ"), channel(geophone(), "HNZ")],
    )
)


def matched(*names, rate_hz=100.0):
    recorded = [ChannelId(*name.split(".")) for name in names]
    return list(map(str, match_channels(recorded, INVENTORY, Window(1.7e9, 1.8e9), lambda _: rate_hz).values()))


def test_blanks_are_filled_in_by_epoch_and_rate(caplog):
    assert matched(".A..Z", ".B..HNZ") == ["XX.A..HHZ", "XX.B..HNZ"]
    assert ".B..HN? as XX.B..HN?" in caplog.text
    assert matched("XX.A..Z", rate_hz=20) == ["XX.A..BHZ"]


@pytest.mark.parametrize(
    "names",
    [["YY.A..HHZ"], ["XX.A.10.HHZ"], [".A..SHZ"], [".A..BHZ"], [".A.."], [".A..Z", ".A..HHZ"], [".A..Z", "XX.A..HHZ"]],
    ids=" ".join,
)
def test_nothing_is_guessed(names):
    assert matched(*names) == []


def test_the_choices_are_named_where_there_are_two(caplog):
    assert matched(".B..Z") == []
    assert ".B..Z could be XX.B..HHZ or XX.B..HNZ" in caplog.text


def test_crls_sac_files_find_the_channels_that_its_conversion_gave_them(field_data):
    folder = field_data / "local" / "crl"
    with (folder / "id_map.csv").open() as file:
        wanted = {row["file"]: row["id_in_metadata"] for row in csv.DictReader(file)}
    segments = {path.name: read_other_format(path, Counter())[0] for path in folder.glob("original/*/*Z.SAC")}
    rates_hz = {segment.channel: segment.sample_rate_hz for segment in segments.values()}
    inventory = read_inventory(
        [folder / "original" / "dataless" / f"dataless.{name}" for name in ("CL.AGE", "HP.SERG")]
    )
    matches = match_channels(rates_hz, inventory, Window(1263975000, 1263975100), rates_hz.__getitem__)
    found = {name: str(matches[segment.channel]) for name, segment in segments.items() if segment.channel in matches}
    assert len(found) == 2
    assert found.items() <= wanted.items()


@pytest.mark.parametrize("code", ["Z", "HZ", "H Z", "hz"])
def test_short_codes_of_any_format(code):
    assert matched(f"XX.A..{code}") == ["XX.A..HHZ"]


def test_band_and_component_name_a_channel():
    assert matched("XX.A..BZ", rate_hz=20) == ["XX.A..BHZ"]


def stations_after_matching(*names, travel_s=2.0):
    picks = tuple(Pick(name, "P", 1.7e9 + travel_s + i / 10) for i, name in enumerate(names))
    (event,) = match_picks([Event("a", Origin(1.7e9, 55.1, 160.2, 5), picks)], INVENTORY)
    return [(pick.station_id, round(pick.time - 1.7e9, 1)) for pick in event.picks]


@pytest.mark.parametrize("name", [".A", "IR.A", ".a", ".XX_A", ".XX.A", ".XXA"])
def test_a_pick_goes_to_the_only_station_of_its_code(name, caplog):
    assert stations_after_matching(name) == [("XX.A", 2)]
    assert f"{name} as XX.A" in caplog.text


def test_a_pick_with_the_full_name_outranks_a_renamed_one():
    assert stations_after_matching("IR.A", "XX.A") == [("XX.A", 2.1)]


def test_a_far_station_of_the_same_code_keeps_its_pick(caplog):
    assert stations_after_matching("YY.A", ".C", travel_s=300) == [("YY.A", 300), (".C", 300.1)]
    assert "fit no one station of the metadata: .C, YY.A" in caplog.text
