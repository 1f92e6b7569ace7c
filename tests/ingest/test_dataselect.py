import pytest

from tests.ingest import samples
from tests.ingest.dataselect_service import dataselect_service
from tests.ingest.samples import OTHER, T0, N, Z, assert_same
from tstar.errors import InputError
from tstar.ingest import dataselect
from tstar.ingest.dataselect import DataselectArchive
from tstar.ingest.segments import merge_segments
from tstar.records.waveforms import Window

DAY = Window(T0 - 1000, T0 + 2000)
SECONDS = Window(T0 + 5, T0 + 7)


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(dataselect, "RETRY_WAITS_S", (0, 0))
    with dataselect_service(samples.network()) as server:
        yield server


@pytest.mark.parametrize("path", ["", "/fdsnws/dataselect/1/", "/fdsnws/dataselect/1/query?nodata=404"])
def test_a_window_is_cut_from_whole_records(service, path):
    found = DataselectArchive(service.url + path, [Z, N, OTHER], DAY).read(SECONDS, [N])
    assert list(found) == [N]
    assert_same(found[N], [samples.network()[1].cut(SECONDS)])
    assert [(query["channel"], query.get("nodata")) for query in service.queries] == [(N.channel, None)]


def test_chunks_hold_each_sample_once(service, monkeypatch):
    monkeypatch.setattr(dataselect, "_REQUEST_S", 20)
    chunks = DataselectArchive(service.url, [Z], Window(T0 - 30, T0 + 200)).chunks(10)
    segments = [segment for _, some in chunks for segment in some]
    assert sum(len(segment.samples) for segment in segments) == len(samples.network()[0].samples)
    assert_same(merge_segments(segments), samples.network()[:1])


def test_the_address_narrows_the_channels(service):
    archive = DataselectArchive(f"{service.url}/?sta={Z.station}&cha=??z&quality=B", [Z, N, OTHER], DAY)
    assert list(archive.read(SECONDS)) == archive.channels == [Z]
    assert service.queries[0]["quality"] == "B"
    with pytest.raises(InputError, match="selects none"):
        DataselectArchive(f"{service.url}/?net=QQ", [Z], DAY)


def test_an_outage_is_waited_out_but_never_taken_for_a_gap(service, caplog):
    archive = DataselectArchive(service.url, [Z], DAY)
    service.mishaps += [(503, b"busy"), (200, b"<html>Please log in</html>")]
    assert list(archive.read(SECONDS)) == [Z]
    assert "not miniSEED" in caplog.text
    service.mishaps += [(500, b"down")] * 3
    with pytest.raises(InputError, match="answered 500") as error:
        archive.read(SECONDS)
    assert "hidden" not in caplog.text + str(error.value)


@pytest.mark.parametrize(
    "ending", [b"#STREAMERROR##STREAMERROR##STREAMERROR##STREAMERROR#STREAMERROR\n" * 4, b"0" * 99]
)
def test_an_answer_that_breaks_off_is_asked_for_again(service, ending):
    archive, broken = DataselectArchive(service.url, [Z], DAY), (200, service.records[0][1][0].data + ending)
    service.mishaps.append(broken)
    assert_same(archive.read(DAY)[Z], samples.network()[:1])
    service.mishaps += [broken] * 3
    with pytest.raises(InputError, match="broke off"):
        archive.read(DAY)


def test_a_restricted_station_costs_no_other(service, caplog):
    twin = Z._replace(station="SHUT")
    service.restricted = {"SHUT"}
    archive = DataselectArchive(service.url.replace("operator:hidden@", ""), [Z, twin], DAY)
    assert list(archive.read(SECONDS)) == list(archive.read(SECONDS)) == [Z]
    assert [query["station"] for query in service.queries] == ["S01,SHUT", "S01", "SHUT", "S01"]
    assert "Leaving out XX.SHUT" in caplog.text
    with pytest.raises(InputError, match="refuses every station"):
        DataselectArchive(service.url, [twin], DAY).read(SECONDS)


def test_a_failing_request_keeps_what_the_others_brought(service):
    service.mishaps += [(500, b"down")] * 3
    segments, error = DataselectArchive(service.url, [Z, OTHER], DAY).fetch(SECONDS)
    assert ([segment.channel for segment in segments], "answered 500" in error) == ([OTHER], True)


@pytest.mark.parametrize("path", ["", "/fdsnws/dataselect/1/queryauth"])
@pytest.mark.parametrize("source", ["address", "netrc"])
def test_credentials_open_restricted_data(service, tmp_path, monkeypatch, path, source):
    service.restricted, service.password = {Z.station}, "p@ss"
    url = service.url.replace("operator:hidden@", "operator:p%40ss@" if source == "address" else "")
    if source == "netrc":
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login operator password p@ss\n")
        monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert list(DataselectArchive(url + path, [Z], DAY).read(SECONDS)) == [Z]


def test_a_wrong_password_is_told_at_once(service):
    service.password = "another"
    with pytest.raises(InputError, match="password is missing or wrong") as error:
        DataselectArchive(f"{service.url}/fdsnws/dataselect/1/queryauth", [Z], DAY).read(SECONDS)
    assert "hidden" not in str(error.value)


def test_a_wrong_address_is_told_at_once(service):
    with pytest.raises(InputError, match="answered 404"):
        DataselectArchive(f"{service.url}/elsewhere", [Z], DAY).probe()
    assert len(service.queries) == 1
