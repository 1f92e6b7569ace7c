import csv
import io
import json
import math
from dataclasses import replace
from pathlib import Path

import obspy
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from lxml import etree

from tests.store.examples import TIME, detection_at, measured_event, station, with_event
from tstar.errors import InputError
from tstar.network.catalog import read_catalog
from tstar.records.activity import SignalClass
from tstar.records.alerts import Alert
from tstar.records.estimates import Estimate
from tstar.records.events import Origin, OriginErrors
from tstar.store.alerts import save_alert
from tstar.store.detections import save_detection
from tstar.store.events import delete_events, save_event
from tstar.store.exports.tables import TABLES
from tstar.store.exports.writing import export_to_file, write_export

SCHEMAS = Path(obspy.__file__).parent / "io" / "quakeml" / "data"
XSD = etree.XMLSchema(file=str(SCHEMAS / "QuakeML-1.2.xsd"))
RELAX_NG = etree.RelaxNG(file=str(SCHEMAS / "QuakeML-1.2.rng"))


def exported(db, table, file_format):
    stream = io.StringIO(newline="")
    write_export(db, table, file_format, stream)
    return stream.getvalue()


def json_rows(db, table):
    return json.loads(exported(db, table, "json"), parse_constant=pytest.fail)


def csv_rows(db, table):
    return list(csv.DictReader(io.StringIO(exported(db, table, "csv"), newline="")))


def valid_catalog(db):
    document = exported(db, "events", "quakeml").encode()
    for schema in (XSD, RELAX_NG):
        schema.assertValid(etree.fromstring(document))
    return obspy.read_events(io.BytesIO(document), format="QUAKEML")


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("events", "id time latitude longitude depth_km kind m0_nm fc_hz mw ml k_rautian mwp mb ms"),
        ("measurements", "event_id time station t_star_s delta_t_star_s delta_t_star_coda_s"),
        ("alerts", "kind time station change_s"),
    ],
)
def test_rows_are_flat_and_start_with_the_fixed_keys(db, table, keys):
    assert json_rows(db, table) == []
    assert exported(db, table, "csv").startswith(keys.replace(" ", ","))
    save_event(db, measured_event(), "{}")
    save_alert(db, Alert("key", "attenuation_network", TIME, "rose", details={"events": [1]}))
    row = json_rows(db, table)[0]
    assert list(row)[: len(keys.split())] == keys.split()
    assert list(row) == list(csv_rows(db, table)[0])
    assert row["time"] == "2023-11-14T22:13:20.123456Z"
    assert not any(isinstance(value, list | dict) for value in row.values())


def test_only_the_documented_columns_lack_a_source(db):
    unfilled = set()
    for table in TABLES.values():
        unfilled |= set(table.columns) - {column[0] for column in db.sql.execute(table.query, [0, 0]).description}
    derived = {
        name + suffix for name in ("delta_t_star_s", "delta_t_star_coda_s") for suffix in ("_bound", "_standing")
    }
    derived |= set(TABLES["amplitudes"].columns) - {"station", "rsam_m_s", "rsam_counts", "dsar", "response_key"}
    assert unfilled == derived | {"grade", "stations", "station_count"}


def test_a_bound_is_never_a_plain_value(db):
    save_event(db, measured_event(), "{}", provisional=True)
    (row,) = json_rows(db, "events")
    assert (row["fc_hz"], row["fc_hz_bound"], row["fc_hz_standing"]) == (None, 30.0, "lower_bound")
    assert (row["mw"], row["mw_low"], row["mw_high"], row["mw_bound"]) == (2.0, 1.75, 2.5, None)
    assert (row["ml"], row["ml_standing"], row["ml_reason"]) == (None, "absent", "clipped")
    assert (row["pick_count"], row["station_count"], row["depth_error_km"]) == (2, 2, 0.75)
    assert row["provisional"] is True
    t_stars = [(row["station"], row["t_star_s"], row["t_star_s_reason"]) for row in json_rows(db, "measurements")]
    assert t_stars == [("XX.A", None, "noise"), ("XX.B", -0.002, None)]


def test_no_format_holds_nan_or_infinity(db):
    wild = measured_event(mw=Estimate.normal(math.nan, 1), ml=Estimate.between(1, 0, math.inf))
    errors = OriginErrors(math.nan, math.inf, 1.0, 0.0, math.inf, 0.1, 300.0, "not constrained")
    save_event(db, with_event(wild, origin=replace(wild.event.origin, errors=errors)), "{}")
    (row,) = json_rows(db, "events")
    assert (row["mw"], row["mw_standing"], row["ml_high"], row["depth_error_km"]) == (None, "absent", None, None)
    assert csv_rows(db, "events")[0]["depth_error_km"] == ""
    (event,) = valid_catalog(db)
    assert event.preferred_magnitude().magnitude_type == "ML"
    assert event.preferred_origin().comments[0].text == "Depth: not constrained"


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *((text, "'" + text) for text in ("=1+1", "+1", "-2+3", "@SUM(A1)", " =1", "\tx", "\rx")),
        ("a;=1+1", "a;'=1+1"),
        ('Кизимен, "a-b"\nc', 'Кизимен, "a-b"\nc'),
    ],
)
def test_csv_text_is_never_a_formula_and_numbers_stay_numbers(db, text, cell):
    save_event(db, measured_event(text), "{}")
    (row,) = csv_rows(db, "events")
    assert (row["id"], row["depth_km"], row["provisional"]) == (cell, "-1.25", "false")
    assert json_rows(db, "events")[0]["id"] == text


def test_obspy_reads_back_the_quakeml(db):
    save_event(db, measured_event(), "{}", provisional=True)
    (event,) = valid_catalog(db)
    origin, magnitude = event.preferred_origin(), event.preferred_magnitude()
    assert (origin.time.timestamp, origin.latitude, origin.longitude, origin.depth) == (TIME, -60, -70.5, -1250)
    assert (origin.depth_errors.uncertainty, origin.origin_uncertainty.max_horizontal_uncertainty) == (750, 2000)
    assert origin.latitude_errors.uncertainty == pytest.approx(0.5 / 111.2, rel=1e-3)
    assert origin.longitude_errors.uncertainty == pytest.approx(2 / 55.6, rel=1e-3)
    assert origin.evaluation_status == "preliminary"
    pick = origin.arrivals[0].pick_id.get_referred_object()
    assert (pick.waveform_id.id, pick.phase_hint, pick.time - origin.time) == ("XX.B.00.HHZ", "P", 1.25)
    assert origin.arrivals[0].time_residual == -0.01
    assert [each.magnitude_type for each in event.magnitudes] == ["Mw", "K"]
    assert (magnitude.mag, magnitude.mag_errors.lower_uncertainty, magnitude.station_count) == (2, 0.25, 2)
    contribution = magnitude.station_magnitude_contributions[0].station_magnitude_id.get_referred_object()
    assert (contribution.mag, contribution.extra.t_star_s.value) == (2.1, "-0.002")
    assert event.extra.fc_hz_bound.value == "30.0" and "fc_hz" not in event.extra


@pytest.mark.parametrize(
    ("signal_class", "event_type"),
    [
        (SignalClass.LONG_PERIOD, "earthquake"),
        (SignalClass.TREMOR, "other event"),
        (SignalClass.GLITCH, "not existing"),
    ],
)
def test_quakeml_gives_the_class_and_the_arrivals_distances(db, signal_class, event_type):
    measured = measured_event()
    stations = tuple(replace(each, epicentral_km=11.12) for each in measured.stations)
    save_event(db, replace(measured, stations=stations), "{}")
    save_detection(db, detection_at(TIME, signal_class), signal_class, measured.event.id)
    (event,) = valid_catalog(db)
    assert (event.event_type, event.extra["class"].value) == (event_type, signal_class)
    assert event.comments[0].text == f"Class: {signal_class}"
    assert event.origins[0].arrivals[0].distance == pytest.approx(0.1, rel=1e-3)


def test_quakeml_is_valid_when_empty_or_bare(db):
    assert len(valid_catalog(db)) == 0
    nothing = Estimate.absent("noise")
    bare = with_event(measured_event(mw=nothing, k_rautian=nothing), origin=Origin(0, 1, 2, 3), picks=())
    save_event(db, bare, "{}")
    save_event(db, replace(measured_event("long"), stations=(station("XX.AVERYLONGCODE"),)), "{}")
    assert [len(event.magnitudes) for event in valid_catalog(db)] == [0, 2]


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sets(st.text(), min_size=2, max_size=2))
@example({"a b", "a~20b"})
@example({"smi:org/a#b#c?%", "<&\"'>\x00\x1b\uffff Этна"})
def test_any_ids_give_valid_and_distinct_quakeml_ids(db, ids):
    for event_id in ids:
        save_event(db, measured_event(event_id), "{}")
    catalog = valid_catalog(db)
    delete_events(db, ids)
    assert len({event.resource_id.id for event in catalog}) == 2


def test_a_real_catalogue_keeps_its_origins_and_picks(db, field_data):
    path = field_data / "local" / "webnet" / "catalog.xml"
    for event in read_catalog(path):
        save_event(db, replace(measured_event(), event=event), "{}")

    def summary(event):
        origin = event.origins[0]
        picks = sorted((pick.waveform_id.station_code, pick.phase_hint[0], pick.time) for pick in event.picks)
        return origin.time, origin.latitude, origin.longitude, round(origin.depth, 3), picks

    assert list(map(summary, valid_catalog(db))) == sorted(map(summary, obspy.read_events(path)))


def test_a_failed_export_keeps_the_earlier_file(db, tmp_path):
    (folder := tmp_path / "out").mkdir()
    (path := folder / "alerts.xml").write_text("earlier")
    with pytest.raises(InputError, match="use --format json"):
        export_to_file(db, "alerts", "quakeml", path)
    assert [each.read_text() for each in folder.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("tstar.db", "belongs"), ("tstar.db-wal", "belongs"), (".", "cannot write"), ("no/folder.csv", "cannot write")],
)
def test_an_unusable_output_is_refused(db, tmp_path, name, cause):
    save_event(db, measured_event(), "{}")
    with pytest.raises(InputError, match=cause):
        export_to_file(db, "events", "csv", tmp_path / name)
    assert db.sql["events"].count == 1
