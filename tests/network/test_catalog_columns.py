"""Tables whose columns could be misread: each gives the right origin, or is refused."""

import pytest

from tstar.errors import InputError
from tstar.network.catalog import read_catalog

TIME = 1643680980.3  # 2022-02-01T02:03:00.3Z


@pytest.fixture
def origins_of(tmp_path):
    def read(text):
        (tmp_path / "catalog").write_text(text, "utf-8")
        return [event.origin for event in read_catalog(tmp_path / "catalog")]

    return read


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Time,Time (UTC)", "2022-02-01 11:03:00.3,2022-02-01 02:03:00.3"),
        ("Date,Time,Date UTC,Time UTC", "2022-01-31,20:03:00.3,2022-02-01,02:03:00.3"),
        ("Date,Local time,Date UTC,Time UTC", "2022-01-31,20:03:00.3,2022-02-01,02:03:00.3"),
        ("Fecha,Hora,Fecha UTC,Hora UTC", "31.01.2022,20:03:00.3,01.02.2022,02:03:00.3"),
        ("Date,Time,GMT", "2022-01-31,20:03:00.3,2022-02-01 02:03:00.3"),
        ("Date,Time,Date (UTC)", "2022-01-31,20:03:00.3,2022-02-01 02:03:00.3"),
        ("Date,Time (UTC)", "2022-02-01,02:03:00.3"),
        ("Date (UTC),Time", "2022-02-01,02:03:00.3"),
        ("Date,Time (UTC-6)", "2022-01-31,20:03:00.3"),
        ("Date,Time", "20220201,020300.3"),
        ("Year,Month,Day,Time", "2022,2,1,02:03:00.3"),
        ("Date,hr,min,sec", "2022-02-01,2,3,0.3"),
        ("time,utc_offset", "2022-02-01 11:03:00.3,+09:00"),
        ("time,utc_offset", "2022-02-01 07:33:00.3,5.5"),
        ("time,zone", "2022-01-31 20:03:00.3,UTC-6"),
        ("time,timezone", "2022-02-01 11:03:00.3,Asia/Tokyo"),
        ("time,updated_utc", "2022-02-01 02:03:00.3,2023-01-01 00:00:00"),
        ("time,tz", "2022-02-01T02:03:00.3Z,540"),
        ("time,zone", "2022-02-01 02:03:00.3,summit"),
    ],
)
def test_times_are_brought_to_utc(origins_of, headings, cells):
    assert origins_of(f"{headings},lat,lon,depth\n{cells},42.5,1.46,5.3\n")[0].time == pytest.approx(TIME, abs=1e-4)


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Date,Time,Time UTC", "2022-01-31,20:03:00.3,02:03:00.3", "which date goes with which time"),
        ("Date,Time (JST),Time UTC", "2022-02-01,11:03:00.3,02:03:00.3", "which date goes with which time"),
        ("Date,Date UTC,Time", "2022-01-31,2022-02-01,20:03:00.3", "which date goes with which time"),
        ("time,Waktu (UTC)", "2022-02-01 09:03:00.3,2022-02-01 02:03:00.3", "the plain time may be local"),
        ("date,hr,min,sec,hr_utc", "2022-02-01,11,3,0.3,2", "the plain time may be local"),
        ("Local time", "2022-02-01 11:03:00.3", "no column headed time"),
        ("time,tz", "2022-01-31 20:03:00.3,CST", "zone 'CST' is not known"),
        ("time,tz", "2022-10-30 02:30:00,Europe/Rome", "changed in that hour"),
    ],
)
def test_a_time_of_unclear_zone_is_refused(origins_of, headings, cells, cause):
    with pytest.raises(InputError, match=cause):
        origins_of(f"{headings},lat,lon,depth\n{cells},42.5,1.46,5.3\n")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("lat,NS,lon,EW", "19.5,S,155.25,W"),
        ("lat,,lon,", "19.5,S,155.25,W"),
        ("lat,lon,lat_hem,lon_hem", "19.5,155.25,south,west"),
        ("lat,latmin,lon,lonmin", "-19,30,-155,15"),
        ("lat,min,ns,lon,min,ew", "19,30.0,S,155,15.0,W"),
        ("lat_d,lat_m,lat_s,lon_d,lon_m,lon_s", "-19,29,60,-155,14,60"),
        ("Lat (°S),Lon (°W)", "19.5,155.25"),
        ("lat,lon", "19.5S,W155.25"),
        ("lat,lon", "19°30'S,155°15'00''W"),
        ("lat,lon", "19S30.00,155W15.00"),
        ("lat,lon", "-1.95e+1,204.75"),
    ],
)
def test_minutes_and_hemispheres_count(origins_of, headings, cells):
    (origin,) = origins_of(f"time,{headings},depth\n2022-02-01T02:03:00.3,{cells},5.3\n")
    assert (origin.latitude, origin.longitude, origin.depth_km) == pytest.approx((-19.5, -155.25, 5.3))


def test_zero_degrees_keep_their_sign(origins_of):
    (origin,) = origins_of("time,lat,lat_min,lon,lon_min,depth\n2022-02-01T02:03:00,-0,30,-78,15,5\n")
    assert (origin.latitude, origin.longitude) == (-0.5, -78.25)


@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("lat,a,lon,b", "19,30.02,155,15.7", "may be minutes"),
        ("lat,lon,EW", "19.5,155.25,", "hemisphere is blank"),
        ("lat,dir,lon,dir", "19.5,N,155.25,O", "write W or E"),
        ("lat,NS,lon", "-19.5,N,155.25", "denies its hemisphere"),
        ("lat,lon", "19.5,155.25-", "is not a number"),
        ("lat,lat_min,lon,lon_min", "19,,155,15", "no latitude minutes"),
        ("lat,lon", "155.25W,19.5N", "is not a number"),
    ],
)
def test_an_unclear_place_is_refused(origins_of, headings, cells, cause):
    with pytest.raises(InputError, match=cause):
        origins_of(f"time,{headings},depth\n2022-02-01T02:03:00.3,{cells},5.3\n")


@pytest.mark.parametrize(
    "text",
    [
        "date        time        lat   lon   mag  depth  rms\n"
        "2022-02-01  02:03:00.3  42.5  1.46  3.5  5.30   0.19\n"
        "2022-02-01  02:07:59.2  42.5  1.46       8.01   0.26\n",
        "Origin Time            lat   lon   Mag Type  Depth (m)  region\n"
        "2022-02-01 02:03:00.3  42.5  1.46  ML             5300  north flank\n"
        "2022-02-01 02:07:59.2  42.5  1.46                 8010  old south crater\n",
        "time lat lon mag depth rms\n2022-02-01T02:03:00.3 42.5 1.46 3.5 5.3 0.19\n2022-02-01T02:07:59 42 1  8.01 0.26",
        "time lat lon depth\n2022-02-01 02:03:00.3 42.5 1.46 5.3\n2022-02-01 02:07:59 42.55 1.4 8.01\n",
        "time,lat,lon,depth\nUTC,deg,deg,m\n2022-02-01 02:03:00.3,42.5,1.46,5300\n2022-02-01 02:07:59,42,1,8010\n",
    ],
)
def test_cells_stay_under_their_headings(origins_of, text):
    origins = origins_of(text)
    assert [origin.depth_km for origin in origins] == [5.3, 8.01]
    assert origins[0].time == pytest.approx(TIME, abs=1e-4)


def test_a_short_row_that_does_not_line_up_is_skipped(origins_of, caplog):
    text = "time lat lon mag depth rms\n2022-02-01T02:03:00 42.5 1.46 3.5 5.3 0.19\n2022-02-01T02:07:59 42 1 8.01 0.26"
    assert [origin.depth_km for origin in origins_of(text)] == [5.3]
    assert "line 3: 5 cells under 6 headings" in caplog.text


def test_depths_in_metres_do_not_pass_for_km(origins_of, caplog):
    def table(*depths):
        return "time,lat,lon,depth\n" + "".join(f"2022-02-01T02:0{i}:00,42.5,1.4,{d}\n" for i, d in enumerate(depths))

    with pytest.raises(InputError, match="depth_m"):
        origins_of(table(650, 420, 1200))
    assert len(origins_of(table(6, 4, 1200))) == 2
    assert "have no unit" not in caplog.text
    origins_of(table(650, 420))
    assert "have no unit" in caplog.text
    with pytest.raises(InputError, match="depth_m"):
        origins_of(table(650, 1420, 3200).replace("depth", "depth_km"))
    with pytest.raises(InputError, match="count upwards"):
        origins_of(table(-5.3, -8.2, -3))
    assert len(origins_of(table(-2.3, -1.2, 0))) == 3


@pytest.mark.parametrize(
    ("title", "is_doubted"), [("Times in JST", True), ("# all times are local", True), ("Times in GMT", False)]
)
def test_a_title_that_names_another_zone_is_warned_of(origins_of, caplog, title, is_doubted):
    origins_of(f"{title}\ntime,lat,lon,depth\n2022-02-01 02:03:00.3,42.5,1.46,5.3\n")
    assert ("are read as UTC" in caplog.text) == is_doubted
