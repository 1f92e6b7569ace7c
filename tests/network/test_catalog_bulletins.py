import gzip

import obspy
import pytest

from tests.network.obspy_samples import sample
from tstar.errors import InputError
from tstar.network.catalog import read_catalog

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    ("package", "name", "pick_count"),
    [
        ("nordic", "01-0411-15L.S201309", 10),
        ("nordic", "dos-file.sfile", 11),
        ("seiscomp", "iris_events.sc3ml", 0),
        ("nlloc", "nlloc.hyp", 5),
        ("nlloc", "vanua.sum.grid0.loc.hyp", 0),
        ("hypodd", "example.pha", 2),
        ("zmap", "templates.txt", 0),
        ("zmap", "zmap_events.txt", 0),
        ("iaspei", "19670130012028.isf", 188),
        ("gse2", "bulletin/gse_2.0_standard.txt", 9),
        ("pde", "mchedr.dat", 42),
        ("sh", "local1.evt", 2),
    ],
)
def test_origins_agree_with_obspy(package, name, pick_count):
    events = read_catalog(sample(package, name))
    stated = [
        event.preferred_origin() or event.origins[0]
        for event in obspy.read_events(sample(package, name))
        if event.origins
    ]
    for event, origin in zip(events, sorted(stated, key=lambda origin: origin.time), strict=True):
        found = (event.origin.time, event.origin.latitude, event.origin.longitude, event.origin.depth_km)
        assert found == pytest.approx(
            (origin.time.timestamp, origin.latitude, origin.longitude, origin.depth / 1000), abs=1e-4
        )
    assert len(events[0].picks) == pick_count


def test_ids_are_the_same_at_each_reading():
    assert [event.id for event in read_catalog(sample("nordic", "01-0411-15L.S201309"))] == ["20130901T041115.700"]


def test_a_bad_event_costs_no_other(tmp_path, caplog):
    good = "# 2024 5 13 15 30 35.25 55.13 160.32 1.5 1.0 0 0 0 {}\nA 2.0 1.0 P\n"
    text = good.format(1) + good.format(2).replace("55.13", "north") + good.format(3)
    (tmp_path / "phases.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert [event.id for event in read_catalog(tmp_path / "phases.gz")] == ["1", "3"]
    assert "event 2: cannot be read as HYPODDPHA" in caplog.text


def test_a_rounded_decimal_year_does_not_set_the_time(tmp_path):
    (tmp_path / "zmap").write_text("160.32 55.13 2024.37 5 13 1.0 1.5 15 30 35.25\n")
    assert read_catalog(tmp_path / "zmap")[0].origin.time == pytest.approx(1715614235.25, abs=1e-4)


@pytest.mark.parametrize(
    ("package", "name", "cause"),
    [
        ("cnv", "obspyck_20141020150701.cnv", "VELEST CNV"),
        ("nlloc", "nlloc.obs", "NonLinLoc phase file"),
        ("nlloc", "nlloc_custom.hyp", "not geographic"),
        ("seiscomp", "EB_response_sc3ml", "holds no event"),
        ("seiscomp", "EB_response_stationXML", "this is StationXML"),
        ("mseed", "test.mseed", "this is miniSEED"),
    ],
)
def test_other_files_are_refused_by_name(package, name, cause):
    with pytest.raises(InputError, match=cause):
        read_catalog(sample(package, name))
