"""What the helicorders, spectrograms, activity page, map and status draw, read back from the pages."""

import base64
import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient
from PIL import Image

from tests.network.test_terrain import slope_m, write_geotiff
from tests.store.examples import measured_event
from tests.web.continuous_record import LONE_TIME, START, VOLCANO
from tests.web.stores import client_of, page_of, words
from tstar.records.alerts import Alert
from tstar.records.estimates import Estimate
from tstar.records.reviews import Review
from tstar.records.status import DaemonStatus, StationStatus
from tstar.settings.root import Settings
from tstar.store.alerts import save_alert
from tstar.store.database import Database
from tstar.store.events import save_event
from tstar.store.reviews import save_review, signal_near, signal_of_event
from tstar.web.app import create_view
from tstar.web.formats import detection_link

PAGES = ["/helicorders", "/spectrograms", "/activity", "/map"]


def client_on(site, **changes):
    return TestClient(create_view(replace(site, **changes)))


def chart_of(page, title):
    return page.xpath(f"//figure[starts-with(figcaption/b, '{title}')]")[0]


def pixels_of(chart):
    return np.array(Image.open(io.BytesIO(base64.b64decode(chart.xpath(".//image/@href")[0].partition(",")[2]))))


def place_of(chart, address):
    """In percent, from the left and from the top."""
    (dot,) = chart.xpath(f".//a[@href='{address}']/circle")
    return np.array([float(dot.get(name)[:-1]) for name in ("cx", "cy")])


def test_a_helicorder_draws_a_signal_under_its_mark(unrest):
    chart = chart_of(page_of(client_on(unrest), "/helicorders"), "XX.TOP..HHZ")  # the nearest to the summit
    pixels, (across, down) = pixels_of(chart), place_of(chart, detection_link(LONE_TIME)) / 100
    spacing, line = len(pixels) // 13, 2000 // 300
    assert (across, down) == pytest.approx((200.25 / 300, (line + 0.7) / 13), abs=0.001)
    inked = np.flatnonzero(pixels[round((line + 0.5) * spacing)])
    assert (inked.min() / 4, inked.max() / 4) == pytest.approx((200.25, 205.25), abs=0.6)
    assert {"/alerts/hum", "/events/e0"} < set(chart.xpath(".//@href"))


def test_tremor_shows_at_its_time_and_frequency_over_minutes_and_over_a_day(unrest):
    for address, start_s, span_s in [("/spectrograms", 3000, 600), ("/spectrograms?period=day", 3600 - 86400, 86400)]:
        page = page_of(client_on(unrest), address)
        pixels = pixels_of(page.xpath("//figure[.//image]")[0])
        loud_s = start_s + (0.5 + np.flatnonzero(pixels[-8] > 40)) * span_s / pixels.shape[1]
        assert (loud_s.min(), loud_s.max()) == pytest.approx((3300, 3420), abs=max(span_s / pixels.shape[1], 3))
        assert 16 - 0.25 * pixels[:, np.flatnonzero(pixels[-8] > 40)].mean(axis=1).argmax() == 2
    assert page_of(client_on(unrest), "/alerts/hum").xpath("//*[@id='signals']//image")
    assert "No data in this time from XX.WEST" in words(page_of(client_on(unrest), "/spectrograms"))


def test_the_activity_page_counts_by_class_and_shows_the_ascent(unrest):
    page = page_of(client_on(unrest), "/activity")
    assert "volcano-tectonic 11 long-period 3" in words(chart_of(page, "Detections"))
    assert len({svg.get("data-ranges").rsplit(" ", 2)[0] for svg in page.xpath("//svg[@data-zoom]")}) == 1
    depths = chart_of(page, "Depth")
    first, last = (place_of(depths, f"/events/e{number}") for number in (0, 10))
    assert first[0] < last[0] and first[1] > last[1] + 50
    assert chart_of(page, "Families").xpath(".//a/@href") == ["/families/drum"]
    assert len(chart_of(page, "RSAM").xpath(".//a/path")) == len(chart_of(page, "DSAR").xpath(".//a/path")) == 3


def test_signals_without_a_location_are_counted_and_listed(unrest, monkeypatch):
    client = client_on(unrest)
    front = page_of(client, "/")
    assert "volcano-tectonic 11 long-period 3" in words(chart_of(front, "Detections"))
    assert detection_link(LONE_TIME) in front.xpath("//table//@href")
    monkeypatch.setattr("tstar.web.pages.detection._PAGE_DETECTIONS", 2)
    newest = page_of(client, "/detections?class=long-period")
    older = page_of(client, newest.xpath("//a[@rel='next']/@href")[0])
    listed = [address for page in (newest, older) for address in page.xpath("//td[1]/a/@href")]
    assert listed == [detection_link(LONE_TIME + after_s) for after_s in (400, 200, 0)]


def test_a_swarm_that_goes_on_shows_the_present_and_the_age_of_its_figures(unrest, tmp_path):
    details = {"start_time_s": START + 100, "told_time_s": START + 1200}
    with Database.open(shutil.copy(unrest.database, tmp_path / "copy.db"), write=True) as db:
        save_alert(db, Alert("on", "swarm", START + 900, "", details=details))
        save_alert(
            db, Alert("off", "swarm", START + 900, "", state="cleared", details=details | {"end_time_s": START + 1800})
        )
    going, over = (page_of(client_on(unrest, database=db.path), f"/alerts/{key}") for key in ("on", "off"))
    assert "figures as of 2023-11-15 00:20:00" in words(going) and "ended 2023-11-15 00:30:00" in words(over)
    assert [detection_link(LONE_TIME + 400) in page.xpath("//*[@id='signals']//@href") for page in (going, over)] == [
        True,
        False,
    ]
    assert "volcano-tectonic 11 long-period 3" in words(going.get_element_by_id("activity"))


def test_magnitudes_are_drawn_on_the_scale_that_most_events_have(db):
    save_event(db, measured_event("both", START, mw=Estimate.normal(1.0, 0.1), ml=Estimate.normal(-1.0, 0.1)), "{}")
    save_event(db, measured_event("ml", START + 600, mw=Estimate.absent("noise"), ml=Estimate.normal(-1.0, 0.1)), "{}")
    chart = chart_of(page_of(client_of(db.path), "/activity"), "Magnitude: ML")
    assert place_of(chart, "/events/both")[1] == place_of(chart, "/events/ml")[1]


def test_the_demos_change_is_red_at_its_station_alone(played):
    chart = chart_of(page_of(played.client, "/activity"), "Change in t*")
    names, is_red = chart.xpath(".//text[@class='row-name']/text()"), pixels_of(chart) > 50
    assert [name for name, row in zip(names, is_red, strict=True) if row.any()] == ["V02"]
    assert np.flatnonzero(is_red.any(axis=0)).min() >= 14


def test_rejected_signals_leave_every_view(unrest, tmp_path):
    with Database.open(shutil.copy(unrest.database, tmp_path / "copy.db"), write=True) as db:
        for signal in (signal_of_event(db, "e5"), signal_near(db, LONE_TIME)):
            save_review(db, signal, Review("reject", START, "duty"))
    client = client_on(unrest, database=db.path)
    for address in ["/helicorders", "/spectrograms?period=hour", "/activity", "/map", "/detections", "/families/drum"]:
        links = set(page_of(client, address).xpath("//main//@href"))
        assert links & {"/events/e4", detection_link(LONE_TIME + 200)}
        assert not links & {"/events/e5", detection_link(LONE_TIME)}
    assert "volcano-tectonic 10 long-period 2" in words(page_of(client, "/activity"))
    assert "A family of 2 signals" in words(page_of(client, "/families/drum"))


def test_a_poor_location_looks_poor_and_an_ellipse_is_to_scale(unrest):
    client = client_on(unrest)
    chart = chart_of(page_of(client, "/map?width_km=10&latitude=46.22&longitude=-122.2"), "Map")
    assert chart.xpath(".//g[contains(@class, 'poor')]/a/@href") == ["/events/e3"]
    assert page_of(client, "/events").xpath("//tr[@class='poor']//a/@href") == ["/events/e3"]
    assert "/events/e3" not in page_of(client, "/map?poor=no").xpath("//@href")
    assert chart.xpath(".//g[contains(@class, 'time-0')]/a/@href") == ["/events/e0", "/events/e1"]
    outline = chart.xpath(".//path[@class='line error']/@d")[0].split("M")[1].removesuffix("h0")
    east_km, north_km = np.ptp(np.array(outline.split(), int).reshape(-1, 2), axis=0) * [0.01, 0.0075]
    assert (east_km, north_km) == pytest.approx((2 * 2.146 * 0.4, 2 * 2.146 * 0.1), abs=0.02)


def test_terrain_lies_under_the_map_or_the_page_says_why_not(unrest, tmp_path):
    client = client_on(unrest, settings=Settings(volcano=VOLCANO | {"elevation_file": tmp_path / "dem.tif"}))
    assert "dem.tif: No such file" in words(page_of(client, "/map"))
    write_geotiff(tmp_path / "dem.tif", slope_m() - 220)  # the coast runs through the middle of the map
    page = page_of(client, "/map?latitude=46.14&longitude=-122.2")
    is_sea = pixels_of(chart_of(page, "Map"))[..., 2] == 210
    assert is_sea[-1].all() and not is_sea[0].any() and is_sea.mean() == pytest.approx(0.5, abs=0.02)


def test_an_event_with_lower_bounds_alone_is_still_the_largest(db):
    save_event(db, measured_event("small", START), "{}")
    bounds = {"mw": Estimate.at_least(6.0, "clipped"), "ml": Estimate.at_least(5.5, "clipped")}
    save_event(db, measured_event("main", START + 600, **bounds), "{}")
    client = client_of(db.path)
    assert "Mw ≥ 6.0" in words(page_of(client, "/events").find(".//table"))
    assert "10¹⁸ N m; 1 with a lower bound alone" in words(page_of(client, "/activity"))
    main, small = (float(page_of(client, "/map").xpath(f"//a[@href='/events/{n}']/*/@r")[0]) for n in ("main", "small"))
    assert main > 2 * small


@pytest.mark.parametrize(
    ("age_s", "others", "pulse"),
    [(5, 2, "live data 5 s old"), (3000, 2, "delayed data 50 min old"), (5, 1, "2 of 4 stations data 5 s old")],
)
def test_the_status_is_of_the_data_and_not_of_the_connection(unrest, age_s, others, pulse):
    now = START + 3600 + age_s
    ends = {"XX.TOP": START + 3600, "XX.WEST": START + 1500, "XX.NEW": None}
    ends |= {f"XX.S{number}": START + 3600 for number in range(others)}
    status = DaemonStatus(now, 0, START + 3600, (), tuple(StationStatus(*each, {}) for each in ends.items()), 0, 0)
    page = page_of(client_on(unrest, status=lambda: status), "/stations")
    assert words(page.get_element_by_id("pulse")).startswith(pulse)
    assert "Mount Test" in words(page.find(".//header"))
    rows = {words(row[0]): [words(cell) for cell in row[1:5]] for row in page.xpath("//tbody/tr")}
    assert rows["XX.TOP"][0] == ("no events yet" if age_s < 300 else "old data")
    assert rows["XX.TOP"][2:] == ["100%", "0"]
    assert rows["XX.WEST"] == ["old data", f"{(2100 + age_s) / 60:.0f} min", "40%", "1"]
    assert rows["XX.NEW"][::2] == ["no data", "0%"]


def test_any_address_gets_a_page_or_a_clear_refusal(unrest, db):
    client = client_on(unrest)
    odd = ["end=1900-01-01", "start=1800-01-02&end=2299-01-01", "start=2023-11-15T00:33:20&end=2023-11-15T00:33:20.1"]
    for path in PAGES:
        page_of(client_of(db.path), path)
        for query in [*odd, "page=9&gain=&width_km=1e9&latitude=90"]:
            page_of(client, f"{path}?{query}")
        for query, name in [
            ("period=ever", "period"),
            ("end=9999-12-31", "year"),
            ("start=2024-01-02&end=2024-01-01", "end"),
        ]:
            answer = client.get(f"{path}?{query}")
            assert answer.status_code == 400 and name in answer.text
    missing = ["/helicorders?station=XX.NO", "/families/none", "/detections/2001-01-01T00:00:00"]
    assert [client.get(address).status_code for address in missing] == [404] * 3
    assert client.get(detection_link(START + 101.4)).url.path == "/events/e0"
