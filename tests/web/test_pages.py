import re
import time
from dataclasses import replace
from urllib.parse import parse_qs

import numpy as np
import pytest
from lxml import html

from tests.store.examples import TIME, detection_at, measured_event
from tests.web.stores import MARKUP, client_of, distant_event, page_of, store_events, words
from tstar.network.inventory import Inventory
from tstar.records.activity import Amplitudes, SignalClass
from tstar.records.alerts import Alert, AlertChange
from tstar.records.calibration import Calibration, Instrument, PathAttenuation, SiteCurve
from tstar.records.detections import Family, Membership, Template
from tstar.records.estimates import Estimate
from tstar.records.notices import Acknowledgement, Silence
from tstar.records.rupture import Rupture
from tstar.records.status import DaemonStatus, LinkStatus, StationStatus
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.store.alerts import iter_alerts, save_alert
from tstar.store.amplitudes import save_amplitudes
from tstar.store.calibration import save_calibration
from tstar.store.database import Database
from tstar.store.detections import save_detection
from tstar.store.distant import save_distant_event
from tstar.store.events import save_event
from tstar.store.families import save_family
from tstar.store.outbox import queue_notices, route_notices
from tstar.store.ruptures import Attempt, save_attempt
from tstar.store.silences import acknowledge, add_silence
from tstar.web.formats import link
from tstar.web.pages.judgement import checks, headline, onset_time


@pytest.fixture
def change(played):
    with Database.open(played.database, write=False) as db:
        return next(alert for alert in iter_alerts(db) if alert.kind == "attenuation_station")


def test_every_link_on_the_demo_leads_to_a_page(played):
    client, kinds, seen, waiting = played.client, set(), set(), ["/"]
    while waiting:
        address = waiting.pop()
        # Time and the map have no end, so one link stands for all that set the same parameters.
        path, _, query = address.partition("?")
        kind = ("/events/" if query and path.startswith("/events/") else path), *sorted(parse_qs(query))[:2]
        if kind not in kinds and address.startswith("/"):
            kinds.add(kind)
            seen.add(path)
            answer = client.get(address)
            assert answer.status_code == 200, address
            if "html" in answer.headers["content-type"]:
                assert not re.search(r"\b(nan|inf|None)\b", re.sub(r'"data:[^"]*', "", answer.text)), address
                waiting += html.fromstring(answer.text).xpath("//@href | //@src")
    assert sum(address.startswith("/events/") for address in seen) == len(played.play.quakes)
    assert {"/stations/network", "/stations/XX.V08", "/static/refresh.js", "/helicorders", "/activity", "/map"} <= seen


def test_an_alert_shows_its_evidence(played, change):
    page = page_of(played.client, link("alerts", change.key))
    assert words(page.find(".//h1")).startswith("More absorption under XX.V02: t* +2")
    assert f"{1000 * change.details['coda']['change_s']:+.1f}" in words(page.get_element_by_id("sizes"))
    assert len(page.xpath("//*[@id='others']//figure")) == 7
    _, ratio = page.xpath("//*[@id='spectra']//figure")
    coda, absorption = (
        np.array(ratio.xpath(f".//path[@class='line {style}']/@d")[0][1:-2].split(), float).reshape(-1, 2).T
        for style in ("coda", "fit")
    )
    assert np.abs(coda[1] - np.interp(coda[0], *absorption)).mean() < 0.1 * np.ptp(absorption[1])
    behind = page.xpath("//*[@id='events']//table//a/@href")
    assert behind == [link("events", event_id) for event_id in reversed(change.details["event_ids"])]

    (chart,) = page.xpath("//*[@id='alert']//figure")
    onset = float(chart.xpath(".//line[@class='rule alarm']/@x1")[0][:-1])
    places = [
        (float(dot.get("cx")[:-1]), float(dot.get("cy")[:-1]))
        for dot in chart.xpath(".//g[@class='dots coda']//circle")
    ]
    before, after = [y for x, y in places if x < onset], [y for x, y in places if x > onset]
    assert (len(before), len(after)) == (14, 5)
    assert max(after) < min(before)  # higher on the page


def test_doubts_about_an_alert_are_spelt_out(played, change):
    details = {"phases_agree": False, "stations_compared": ["XX.V01"], "event_ids": ["a", "b"]}
    swapped = [replace(each, start_time=onset_time(change) - 1) for each in played.inventory.channels]
    found = checks(replace(change, details={**change.details, **details}), Inventory(swapped))
    assert [check.weight for check in found] == ["against", "open", "open", "for", "open"]
    assert [check.weight for check in checks(change, played.inventory)] == ["for"] * 5

    undecided = {"verdict": "source or medium", "findings": [{"favours": "source", "text": "fc has halved"}]}
    shared = replace(change, kind="attenuation_network", station_id=None, details={**change.details, **undecided})
    assert headline(shared).startswith("Spectra changed at all stations")
    assert ("against", "Source or medium: fc has halved.") in checks(shared, played.inventory)


def test_an_empty_database_does_not_claim_that_all_is_well(db):
    client = client_of(db.path)
    assert "cannot raise an alert" in words(page_of(client, "/"))
    for address in ("/alerts", "/events", "/stations", "/stations/network"):
        page_of(client, address)
    assert [client.get(f"/{section}/x").status_code for section in ("alerts", "events", "stations")] == [404] * 3


def test_the_front_page_puts_trouble_first(db):
    for number, severity in enumerate(["critical", "info", "warning"]):
        save_alert(db, Alert(severity, "some_kind", TIME + number, "", severity=severity))
    save_alert(db, Alert("over", "some_kind", TIME, "", severity="critical", state="cleared"))
    down = LinkStatus("127.0.0.1:18000", False, None, 0, {}, 0, None, "refused")
    status = DaemonStatus(TIME, 0.0, TIME, (down,), (StationStatus("XX.A", TIME - 600, {}),), 0, 0)
    page = page_of(client_of(db.path, status=lambda: status), "/")
    assert page.xpath("//article//h2/a/@href") == ["/alerts/critical", "/alerts/warning", "/alerts/info"]
    assert "127.0.0.1:18000: not connected (refused)" in words(page.get_element_by_id("problems"))
    assert "10 min" in words(page.get_element_by_id("network"))


def test_an_alert_shows_what_was_done_about_it(db):
    alert = Alert(MARKUP + "\n", "station_silent", TIME, MARKUP, MARKUP, details={MARKUP: [MARKUP]})
    save_alert(db, alert)
    queue_notices(db, [AlertChange("raised", alert, TIME)], TIME)
    route_notices(db, lambda notice, earlier: ["duty phone"])
    acknowledge(db, alert.key, Acknowledgement(TIME, "night shift", MARKUP))
    add_silence(db, Silence(time.time() + 3600, kind="station_*"))
    page = page_of(client_of(db.path), link("alerts", alert.key))
    assert f"by night shift: {MARKUP} Silenced until" in words(page)
    assert "duty phone pending" in words(page.get_element_by_id("deliveries"))
    assert not page.xpath("//main//script | //main//img")


def test_an_event_shows_each_standing_and_reason(db):
    save_event(db, measured := measured_event(MARKUP), "{}", provisional=True)
    save_family(db, Family(MARKUP, Template((1.5, 8.0), ()), TIME, {}, MARKUP))
    save_event(db, twin := measured_event("twin", TIME + 9), "{}")
    save_event(db, measured_event("other", TIME + 20), "{}")
    for each in (measured, twin):
        detection = detection_at(each.event.origin.time, SignalClass.HYBRID, -0.8, 12.0)
        save_detection(db, detection, SignalClass.HYBRID, each.event.id, Membership(MARKUP, 1.0, 1.0))
    client = client_of(db.path)
    page = page_of(client, link("events", MARKUP) + "?page=1")
    shown = [
        "2.00 1.75 to 2.50",
        "≥ 30 above the band",
        "≤ 40 above the band",
        "no coda spectrum: gap",
        "≥ 2.40 clipped",
    ]
    for text in [*shown, "hybrid provisional", "fit with fc at its bound", "The waveforms are not kept", MARKUP]:
        assert text in words(page)
    family = page_of(client, page.xpath("//dd/a/@href")[0])
    members = page_of(client, family.xpath("//a[.='Its events']/@href")[0]).xpath("//table//a/@href")
    assert family.xpath("//table//a/@href") == members
    assert members == ["/events/twin", link("events", MARKUP)]


def test_a_distant_event_shows_magnitudes_faults_and_relative_t_star(db):
    save_distant_event(db, distant_event("far", TIME), "{}")
    client = client_of(db.path)
    page = page_of(client, "/events/far")
    assert words(page.find(".//h1")).startswith("Mwp 6.4")
    assert words(page.get_element_by_id("faults")).endswith("XX.B..BHZ is clipped in S XX.C..BHZ its gain is wrong")
    assert page.xpath("//*[@id='relative']//circle")
    assert "distant P" in words(page_of(client, "/stations/XX.A"))
    assert [row["channel"] for row in client.get("/api/distant?station=XX.C").json()["items"]] == ["XX.C..BHZ"]


def test_an_event_shows_its_ruptures_or_what_was_missing(db):
    save_distant_event(db, distant_event("far", TIME), "{}")
    found = {"duration_s": Estimate.between(22, 18, 27), "width_km": Estimate.at_most(30, "unresolved")}
    rupture = Rupture(
        "body-waves", "far", **found, further={"centroid_time_s": Estimate.between(9, 8, 10)}, notes=("Few rays.",)
    )
    save_attempt(db, "far", Attempt("body-waves", "small", rupture.as_object(), None))
    save_attempt(db, "far", Attempt("surface-waves", None, None, "needs 4 azimuths; there are 2"))
    page = page_of(client_of(db.path), "/events/far")
    body = page.get_element_by_id("rupture-body-waves")
    assert words(body.find("dl")) == "Duration, s 22 18 to 27 Width, km ≤ 30 unresolved Centroid time, s 9 8 to 10"
    assert "Few rays." in words(body)
    assert "needs 4 azimuths; there are 2" in words(page.get_element_by_id("rupture-surface-waves"))


def test_the_event_list_pages_within_its_filter(db):
    store_events(db, 60)
    save_event(db, measured_event("small", TIME + 1, mw=Estimate.normal(0.5, 0.1)), "{}")
    client, found = client_of(db.path), []
    addresses = ["/events?min_magnitude=1&station=XX.A&kind=&start=2023-11-14T22:13"]
    while addresses:
        page = page_of(client, addresses[0])
        found.append(page.xpath("//table//a/@href"))
        addresses = page.xpath("//a[@rel='next']/@href")
    assert [len(each) for each in found] == [50, 10]
    assert [*found[0], *found[1]] == [f"/events/e{number:03}" for number in reversed(range(60))]
    assert "min_magnitude: " in client.get("/events?min_magnitude=big").text


def test_the_alert_list_pages(db):
    with db.atomic():
        for number in range(52):
            save_alert(db, Alert(f"k{number:02}", "swarm", TIME, ""))
    client = client_of(db.path)
    (older,) = page_of(client, "/alerts").xpath("//a[@rel='next']/@href")
    assert page_of(client, older).xpath("//table//a/@href") == ["/alerts/k01", "/alerts/k00"]


def test_a_station_shows_its_site_and_a_tremor_its_amplitudes(db):
    store_events(db, 2)
    curve = SiteCurve(np.array([1.0, 4, 16]), np.array([0.0, 1, 0]), np.full(3, 0.1), 12)
    path = PathAttenuation(
        12, 2.0, Estimate.normal(0.03, 0.002), Estimate.absent("inseparable"), Estimate.normal(90, 5)
    )
    sites = {Instrument("XX.B", "abc"): curve}
    save_calibration(db, Calibration(Window(TIME, TIME), 12, 0.2, path.q, {"XX.B": path}, sites), [], TIME)
    unknown = np.full(12, np.nan)
    save_amplitudes(
        db, [Amplitudes("XX.B", TIME + 300 * n, "abc", 1, n * 1e-6, unknown, np.nan, np.nan) for n in range(9)]
    )
    details = {"stations": {"XX.B": {"ratio": 4.0}}, "end_time": iso_time(TIME + 2000)}
    save_alert(db, Alert("t", "tremor", TIME + 900, "", state="cleared", details=details))
    client = client_of(db.path)
    site = words(page_of(client, "/stations/XX.B").get_element_by_id("site"))
    assert all(text in site for text in ("30.0 26.7 to 33.3", "inseparable", "abc, 12 events"))
    assert "RSAM at XX.B" in words(page_of(client, "/alerts/t"))
