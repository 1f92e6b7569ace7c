import logging

import obspy
import pytest

from tests.network.catalogs import EVENT_TABLE, event, origin, pick, quakeml
from tstar.errors import InputError
from tstar.network.catalog import read_catalog
from tstar.network.catalog_rules import origin_time_from_picks
from tstar.records.events import Event, Origin, Pick

ORIGIN = Origin(1715614235.25, 55.13, 160.32, -1.5)
MINUTE = ORIGIN.time - 35.25


@pytest.fixture
def events_of(tmp_path):
    def read(text):
        (tmp_path / "catalog").write_text(text, "utf-8")
        return read_catalog(tmp_path / "catalog")

    return read


@pytest.mark.parametrize(
    "text",
    [
        EVENT_TABLE,
        'time,latitude,longitude,depth,mag,id,place\n2024-05-13T15:30:35.250Z,55.13,160.32,-1.5,2,a,"9 km N, Town"',
        "#EventID|Time|Latitude|Longitude|Depth/km|Author\na|2024-05-13T15:30:35.25|55.13|160.32|-1.5|XX",
        "ID;Date;Time;Lat;Lon;Depth (m)\na;13.05.2024;15:30:35,25;55,13;160,32;-1500",
        "id year month day hour min sec lat lon dep\na 2024 5 13 15 30 35.25 55.13 160.32 -1.5",
        quakeml(event("smi:local/event/a", origin())),
        quakeml(event("quakeml:agency/query?eventid=a&amp;format=quakeml", origin())),
    ],
)
def test_spellings_of_one_event(events_of, text):
    assert events_of(text) == [Event("a", ORIGIN, located_by="catalog")]


def test_bad_rows_are_skipped_and_the_rest_sorted(events_of, caplog):
    events = events_of(EVENT_TABLE + "b,,1,2,3\nc,2020-01-01 00:00:00,91,2,3\nd,2020-01-01 00:00:00,1,350,3\n")
    assert [(event.id, event.origin.longitude) for event in events] == [("d", -10), ("a", 160.32)]
    assert "line 3: event 'b' has no origin time" in caplog.text
    assert "line 4: latitude is 91" in caplog.text


def test_ids_are_made_unique(events_of):
    events = events_of(EVENT_TABLE * 2 + "a,2025-01-01 00:00:00,1,2,3\n,2025-02-01 00:00:01.5,1,2,3\n")
    assert [event.id for event in events] == ["a", "a-20250101T000000.000", "20250201T000001.500"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (EVENT_TABLE + "b,01/02/2024 10:00:00,1,2,3", "line 3: .* is ambiguous"),
        ("time,lat,lon\n", "no column headed depth_km"),
        ("lat,lon,depth\n", "no column headed time"),
        ("time,lat,lon,depth\n" + "".join(f"2020-01-01 00:00:00,1,2,{m}\n" for m in (500, 900, 2000)), "depth_m"),
        ("<html/>", "not QuakeML"),
        (quakeml(event("a")), r"event 1 \(a\): no origin; the catalogue has no usable event"),
    ],
)
def test_a_catalogue_that_cannot_be_trusted_is_refused(events_of, text, cause):
    with pytest.raises(InputError, match=cause):
        events_of(text)


def test_times_cut_to_minutes_are_pointed_out(events_of, caplog):
    events_of(EVENT_TABLE.replace(":35.25Z", ""))
    assert "no seconds" in caplog.text


def test_picks_come_from_the_table_beside_it(events_of, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    rows = ["a,XX,A,Sg,15:30:39", "a,xx,a,Pg,15:30:37", "a,XX,A,Pn,15:30:38", "a,XX,B,pP,15:30:38"]
    rows += ["a,XX,C,P,11:00:00", "z,XX,D,P,15:30:37", "a,,E,P,15:30:37"]
    (tmp_path / "picks.csv").write_text(
        "event_id,network,station,phase,time,date\n" + ",2024-05-13\n".join([*rows, ""])
    )
    expected = [(".E", "P", 37), ("XX.A", "P", 37), ("XX.A", "S", 39)]
    assert events_of(EVENT_TABLE)[0].picks == tuple(Pick(name, phase, MINUTE + s) for name, phase, s in expected)
    assert "3 picks for 1 of the 1 events" in caplog.text
    assert "far from its time" in caplog.text


def test_an_unrelated_picks_table_costs_no_event(events_of, tmp_path, caplog):
    (tmp_path / "picks.csv").write_text("something,else\n")
    assert events_of(EVENT_TABLE)[0].picks == ()
    assert "its picks are not used" in caplog.text


def test_the_preferred_origin_and_its_picks_are_used(events_of, caplog):
    parts = ["<preferredOriginID>new</preferredOriginID>", origin("old", 9000, p0="P")]
    parts += [origin("new", p1="Pg", p2="Sg", p3="S", p4="S"), pick("p0", 36, "P"), pick("p1", 37), pick("p2", 39, "P")]
    parts += [pick("p3", 38, "S", "<evaluationStatus>rejected</evaluationStatus>"), pick("p4", 99)]
    (found,) = events_of(quakeml(event("a", *parts), event("b", "<type>not existing</type>", origin())))
    assert found.origin == ORIGIN
    assert found.picks == tuple(Pick("XX.A", p, MINUTE + s, 0.1, "XX.A..HHZ") for p, s in (("P", 37), ("S", 39)))
    assert "S pick at A" in caplog.text
    assert "withdrawn" in caplog.text


@pytest.mark.parametrize("name", ["andorra", "campi-flegrei", "cdsa", "crl", "isnet", "kj-microquakes", "webnet"])
def test_real_catalogues_agree_with_obspy_and_with_their_tables(field_data, name):
    folder = field_data / "local" / name
    events, tabled = read_catalog(folder / "catalog.xml"), read_catalog(folder / "catalog.csv")
    origins = [event.preferred_origin() or event.origins[0] for event in obspy.read_events(folder / "catalog.xml")]
    for ours, row, theirs in zip(events, tabled, sorted(origins, key=lambda origin: origin.time), strict=True):
        expected = pytest.approx(
            (theirs.time.timestamp, theirs.latitude, theirs.longitude, theirs.depth / 1000), abs=1e-4
        )
        for found in (ours.origin, row.origin):
            assert (found.time, found.latitude, found.longitude, found.depth_km) == expected
        assert ours.id == row.id
        assert ours.picks
        if (folder / "picks.csv").exists():
            assert [(p.station_id, p.phase, p.time) for p in ours.picks] == [
                (p.station_id, p.phase, p.time) for p in row.picks
            ]


def test_the_real_catalogue_without_an_origin_time_takes_one_from_its_picks(field_data, tmp_path, caplog):
    (found,) = read_catalog(field_data / "local/ipoc/catalog.csv")
    assert "line 2: event '324_0051' has no origin time; its S minus P times give 2007-11-20T00:51" in caplog.text
    p_time = next(pick.time for pick in found.picks if pick.station_id == "CX.PB03")
    assert 6 < 127 / (p_time - found.origin.time) < 7.5  # km from the hypocentre, at the speed of P in the crust
    (tmp_path / "alone.csv").write_bytes((field_data / "local/ipoc/catalog.csv").read_bytes())
    with pytest.raises(InputError, match="line 2: event '324_0051' has no origin time, nor two stations"):
        read_catalog(tmp_path / "alone.csv")


@pytest.mark.parametrize(("late_s", "agrees"), [(0, True), (20, False)])
def test_picks_give_an_origin_time_only_if_they_agree(late_s, agrees):
    picks = [
        Pick("XX.A", "P", 102),
        Pick("XX.A", "S", 103.46),
        Pick("XX.B", "P", 104),
        Pick("XX.B", "S", 106.92 + late_s),
    ]
    assert origin_time_from_picks(picks) == (pytest.approx(100) if agrees else None)
