"""Databases to show, and a client on them."""

import re

from fastapi.testclient import TestClient
from lxml import html

from tests.store.examples import TIME, measured_event
from tstar.network.inventory import Inventory
from tstar.records.channels import ChannelId
from tstar.records.distant import MAGNITUDE_TYPES, ChannelMeasurement, DistantEvent
from tstar.records.estimates import Estimate
from tstar.records.events import Event, Origin
from tstar.service.pipeline.reviews import apply_review
from tstar.settings.root import Settings
from tstar.store.events import save_event
from tstar.web.app import create_view
from tstar.web.site import WebSite

MARKUP = '<script>document.title="taken"</script><img src=x> & "é"/?#'
PASSWORD = "only for the tests"


def client_of(path, inventory=None, status=None):
    return TestClient(create_view(WebSite(path, lambda: inventory or Inventory(()), status)))


def writable_view(db, **login):
    site = WebSite(db.path, lambda: Inventory(()), settings=Settings(login=login))
    return create_view(site, apply_review=apply_review)


def page_of(client, address):
    answer = client.get(address)
    assert answer.status_code == 200, answer.text
    return html.fromstring(answer.text)


def words(element):
    return re.sub(r"\s+", " ", " ".join(element.itertext())).strip()


def store_events(db, count, step_s=60):
    with db.atomic():
        for number in range(count):
            save_event(db, measured_event(f"e{number:03}", TIME + step_s * number), "{}")


def distant_event(event_id, time):
    sizes = dict.fromkeys(MAGNITUDE_TYPES, Estimate.absent("too near"))
    sizes |= {"mwp": Estimate.normal(6.4, 0.1), "mb_bb": Estimate.normal(6.7, 0.1), "mb": Estimate.normal(6.1, 0.1)}
    t_star_s, peak_m_s = Estimate.normal(0.05, 0.01), Estimate.normal(2e-6, 1e-7)
    channels = tuple(
        ChannelMeasurement(ChannelId("XX", code, "", "BHZ"), 60.0, 10.0, clipped, rejection, sizes, t_star_s, peak_m_s)
        for code, clipped, rejection in [("A", (), None), ("B", ("s",), None), ("C", (), "its gain is wrong")]
    )
    event = Event(event_id, Origin(time, -20.0, 100.0, 600.0), kind="teleseismic", located_by="catalog")
    return DistantEvent(event, "surface", Estimate.normal(310, 2), Estimate.normal(6.5, 0.2), sizes, channels)
