import io
import warnings
from dataclasses import replace

import pytest
from obspy import UTCDateTime, read_events
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNNoDataException
from obspy.io.quakeml.core import _validate

from tests.store.examples import TIME, detection_at, measured_event, with_event
from tests.store.reviewing import review, store
from tests.web.stores import MARKUP, client_of, distant_event
from tstar.records.activity import SignalClass
from tstar.records.estimates import Estimate
from tstar.records.times import iso_time
from tstar.store.detections import save_detection
from tstar.store.distant import save_distant_event
from tstar.store.events import save_event
from tstar.web.fdsn import routes

QUERY = "/fdsnws/event/1/query"


@pytest.fixture
def client(db):
    places = {"west": (50, 179.5, 2, 1.0), "east": (50, -179.5, 8, 3.0), "south": (40, 170, -1, 2.0)}
    for number, (name, (latitude, longitude, depth_km, mw)) in enumerate(places.items()):
        measured = measured_event(name, TIME + number, mw=Estimate.normal(mw, 0.1), ml=Estimate.normal(5 - mw, 0.1))
        origin = replace(measured.event.origin, latitude=latitude, longitude=longitude, depth_km=depth_km)
        save_event(db, with_event(measured, origin=origin), "{}")
    save_distant_event(db, distant_event("far", TIME + 3), "{}")
    save_event(db, glitch := measured_event("glitch", TIME + 4), "{}")
    save_detection(db, detection_at(TIME + 4, SignalClass.GLITCH), SignalClass.GLITCH, glitch.event.id)
    return client_of(db.path)


def test_obspy_discovers_and_queries_the_service(played):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=UserWarning)  # of required parameters that are missing
        client = Client(played.address)
    assert set(client.services) == {"event", "available_event_catalogs", "available_event_contributors"}
    assert client.get_webservice_version("event") == [1, 2, 0]

    quakes = played.play.quakes[2:9]
    limits = {"starttime": UTCDateTime(quakes[0].time - 5), "endtime": UTCDateTime(quakes[-1].time + 5)}
    catalog = client.get_events(**limits, orderby="time-asc", catalog="tstar")
    for event, quake in zip(catalog, quakes, strict=True):
        assert event.preferred_origin().time.timestamp == pytest.approx(quake.time, abs=0.5)
        assert event.preferred_magnitude().mag == pytest.approx(quake.mw, abs=0.3)
        assert (len(event.magnitudes), event.picks, event.station_magnitudes) == (1, [], [])
    (whole,) = client.get_events(eventid=catalog[0].extra.id.value, includearrivals=True, includeallmagnitudes=True)
    assert len(whole.picks) == len(whole.origins[0].arrivals) >= 8
    assert len(whole.magnitudes) == 3
    with pytest.raises(FDSNNoDataException):
        client.get_events(minmagnitude=7)


@pytest.mark.parametrize(
    ("query", "ids"),
    [
        ("", "far south east west"),
        ("orderby=time-asc&limit=2&offset=2", "east south"),
        ("orderby=magnitude", "far east south west"),
        ("orderby=magnitude-asc&magtype=ml", "east south west"),
        ("minmag=2&maxmagnitude=3", "south east"),
        ("magnitudetype=mB&minmag=6.5", "far"),
        ("magnitudetype=mb&minmag=6.5", ""),
        ("minlon=179&maxlon=-179", "east west"),
        ("minlongitude=160&maxlongitude=179.5&maxlat=45", "south"),
        ("lat=50&lon=179.5&maxradius=0.65", "east west"),
        ("lat=50&lon=179.5&minradius=0.1&maxradius=0.63", ""),
        ("mindepth=0&maxdepth=8", "east west"),
        (f"start={iso_time(TIME + 1)}&end={iso_time(TIME + 2)}", "south east"),
        ("eventid=west", "west"),
        ("catalog=other", ""),
    ],
)
def test_searches(client, query, ids):
    answer = client.get(f"{QUERY}?format=text&{query}")
    assert answer.status_code == (200 if ids else 204)
    assert [line.split("|")[0] for line in answer.text.splitlines()[1:]] == ids.split()


@pytest.mark.parametrize("query", ["", "includearrivals=true&includeallmagnitudes=TRUE"])
def test_quakeml_is_valid_and_agrees_with_the_text(client, db, query):
    save_event(db, measured_event(f"a|b\n{MARKUP}", TIME - 1), "{}")
    document = client.get(f"{QUERY}?{query}").content
    assert _validate(io.BytesIO(document))
    as_text = read_events(io.StringIO(client.get(f"{QUERY}?format=text").text), "EVENTTXT")
    assert len(as_text) == 5
    for first, second in zip(read_events(io.BytesIO(document)), as_text, strict=True):
        for name in ("time", "latitude", "longitude", "depth"):
            assert first.origins[0][name] == second.origins[0][name]
        for name in ("mag", "magnitude_type"):
            assert first.preferred_magnitude()[name] == second.magnitudes[0][name]


@pytest.mark.parametrize(
    "query",
    [
        "minlat=91",
        "minmag=nan",
        "minmag=3&maxmag=2",
        "start=x",
        "colour=red",
        "limit=1&limit=2",
        "magtype=Q",
        "offset=0",
    ],
)
def test_a_bad_request_gets_the_specified_text(client, query):
    answer = client.get(f"{QUERY}?{query}")
    assert answer.status_code == 400
    assert answer.text.startswith("Error 400: Bad Request\n")


def test_too_many_and_none(client, monkeypatch):
    monkeypatch.setitem(routes.MAX_EVENTS, "xml", 3)
    statuses = [
        client.get(f"{QUERY}?{query}").status_code for query in ("", "limit=4", "limit=3", "minmag=9&nodata=404")
    ]
    assert statuses == [413, 413, 200, 404]


def test_text_ends_in_the_event_type(client):
    header, *lines = client.get("/fdsnws/event/1/query?format=text").text.splitlines()
    assert header.split("|")[12:] == ["EventLocationName", "EventType"]
    assert {tuple(line.split("|")[12:]) for line in lines} == {("", "earthquake")}


def test_a_rejected_event_is_not_served_and_a_confirmed_one_says_who_confirmed_it(db):
    for number, (event_id, action) in enumerate([("false", "reject"), ("real", "confirm")]):
        store(db, event_id, TIME + 60 * number)
        review(db, event_id, action)
    client = client_of(db.path)
    assert client.get("/fdsnws/event/1/query?eventid=false").status_code == 204
    document = client.get("/fdsnws/event/1/query").content
    assert _validate(io.BytesIO(document))
    (event,) = read_events(io.BytesIO(document))
    assert event.origins[0].evaluation_status == "confirmed"
    assert (event.comments[-1].text, event.comments[-1].creation_info.author) == ("Review: confirmed", "duty")
