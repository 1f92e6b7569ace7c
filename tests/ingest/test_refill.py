import pytest

from tests.ingest.dataselect_service import dataselect_service
from tests.ingest.links import wait_until
from tests.ingest.samples import OTHER, T0, Z, assert_same, noise
from tstar.ingest import refill
from tstar.ingest.dataselect import DataselectArchive
from tstar.records.waveforms import Window

WHOLE = noise(seconds=1300)


def part(first_s, last_s):
    return WHOLE.cut(Window(T0 + first_s, T0 + last_s))


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(refill, "FIRST_WAIT_S", 0.01)
    monkeypatch.setattr(refill, "_SCAN_INTERVAL_S", 0)
    with dataselect_service([WHOLE]) as server:
        server.archive = DataselectArchive(server.url, [Z, OTHER], Window(0, 4e9), ())
        yield server


def first_pieces(gaps, service, passed_s):
    pieces = []
    wait_until(lambda: pieces.extend(gaps.step(service.archive, T0 + passed_s)) or pieces)
    return pieces


def test_what_the_service_lacks_at_first_is_asked_for_again(service):
    gaps = refill.Refill(86400, {})
    gaps.expect([], T0)
    gaps.observe([part(0, 10), part(20, 30)])
    service.mishaps += [(204, b""), (500, b"down")]
    (piece,) = first_pieces(gaps, service, 30)
    assert_same([piece.cut(Window(T0 + 10, T0 + 20))], [part(10, 20)])
    assert (len(service.queries), gaps.failures, gaps.gaps(T0 + 30)) == (3, 1, {})


def test_a_station_that_stays_away_is_fetched_once_it_cannot_be_merely_slow(service):
    gaps = refill.Refill(86400, {})
    gaps.expect([], T0)
    gaps.observe([part(0, 10)])
    end_time = first_pieces(gaps, service, 1200)[-1].end_time
    assert T0 + 10 < end_time <= T0 + 601


def test_only_the_gaps_that_are_owed_lie_before_a_restart():
    gaps = refill.Refill(1000, {Z: [Window(T0, T0 + 50), Window(T0 + 200, T0 + 300)]})
    gaps.expect([Z, OTHER], T0 + 500)
    assert gaps.gaps(T0 + 1100) == {
        Z: [Window(T0 + 200, T0 + 300), Window(T0 + 500, T0 + 1100)],
        OTHER: [Window(T0 + 500, T0 + 1100)],
    }
