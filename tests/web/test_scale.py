"""Times are in scripts/benchmarks/web.py. Here the work is counted, in SQLite's own steps."""

from contextlib import contextmanager

from tests.store.examples import measured_event
from tests.web.long_record import repeat_into_the_past
from tests.web.stores import client_of, page_of
from tstar.store.events import save_event
from tstar.web.site import WebSite

ADDRESSES = [
    "/",
    "/events",
    "/events?station=XX.V02",
    "/events/copy0000007",
    "/stations",
    "/stations/XX.V02",
    "/api/measurements?limit=50&station=XX.V03",
    "/fdsnws/event/1/query?limit=5",
]


def test_a_longer_record_makes_no_more_work(played, tmp_path, monkeypatch):
    reading, steps = WebSite.reading, []

    @contextmanager
    def counted(site):
        with reading(site) as db:
            db.sql.conn.set_progress_handler(lambda: steps.append(1), 100)
            yield db

    monkeypatch.setattr(WebSite, "reading", counted)
    work = {}
    for events in (2200, 4400):
        repeat_into_the_past(played.database, tmp_path / f"{events}.db", events)
        client = client_of(tmp_path / f"{events}.db", played.inventory)
        for address in ADDRESSES:
            steps.clear()
            assert client.get(address).status_code == 200
            work[address, events] = len(steps)
    for address in ADDRESSES:
        assert 0 < work[address, 4400] < 1.3 * work[address, 2200], address
    assert "a point is the median" in page_of(client, "/stations/XX.V02").text_content()


def test_reading_and_writing_do_not_wait_for_each_other(db):
    db.sql.execute("PRAGMA busy_timeout = 0")
    with WebSite(db.path, None).reading() as reader:
        assert reader.sql["events"].count == 0
        save_event(db, measured_event(), "{}")
        assert reader.sql["events"].count == 0
    with db.atomic():
        save_event(db, measured_event("uncommitted"), "{}")
        assert page_of(client_of(db.path), "/events").xpath("//table//a/@href") == ["/events/first"]
