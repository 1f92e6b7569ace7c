import math
import sqlite3
from dataclasses import asdict, replace

import numpy as np
import pytest

from tests.store.examples import TIME, measured_event, station, with_event
from tstar.records.alerts import Alert
from tstar.records.events import Origin
from tstar.records.waveforms import Window
from tstar.store.alerts import iter_alerts, load_alert, save_alert
from tstar.store.events import (
    delete_events,
    events_between,
    iter_events,
    load_event,
    provisional_ids,
    save_event,
)


def test_an_event_comes_back_as_it_was_saved(db):
    saved = measured_event("it's; DROP TABLE events")
    save_event(db, saved, "{}")
    loaded = load_event(db, saved.event.id)
    assert (loaded.event, loaded.source) == (saved.event, saved.source)
    for ours, theirs in zip(saved.stations, loaded.stations, strict=True):
        assert asdict(replace(ours, spectra={})) == asdict(replace(theirs, spectra={}))
        assert ours.spectra.keys() == theirs.spectra.keys()
        for name, spectrum in ours.spectra.items():
            assert np.array_equal(spectrum.frequencies_hz, theirs.spectra[name].frequencies_hz)
            for curve, values in asdict(spectrum).items():
                np.testing.assert_allclose(getattr(theirs.spectra[name], curve), values, rtol=1e-7, strict=True)
    assert load_event(db, "unknown") is None


def test_a_bare_catalogue_event_comes_back(db):
    bare = with_event(measured_event(), origin=Origin(-1e8, 1, 2, 3), picks=(), located_by="catalog", kind="regional")
    save_event(db, replace(bare, stations=()), "{}")
    assert [(each.event, each.stations) for each in iter_events(db)] == [(bare.event, ())]


def test_unknown_numbers_do_not_stop_an_event(db):
    unknown = station(s_plateau_per_moment=math.nan, amplitudes={"p_um": math.nan})
    save_event(db, replace(measured_event(), stations=(unknown,)), "{}")
    (loaded,) = load_event(db, "first").stations
    assert math.isnan(loaded.s_plateau_per_moment) and math.isnan(loaded.amplitudes["p_um"])


def test_a_provisional_event_is_replaced_whole(db):
    save_event(db, measured_event(), "{}", provisional=True)
    save_event(db, measured_event("second"), "{}")
    assert provisional_ids(db) == ["first"]
    save_event(db, replace(with_event(measured_event(), picks=()), stations=(station("XX.C"),)), "{}")
    loaded = load_event(db, "first")
    assert (loaded.event.picks, [each.station_id for each in loaded.stations]) == ((), ["XX.C"])
    assert (provisional_ids(db), db.sql["events"].count) == ([], 2)


def test_a_failed_replacement_keeps_the_old_event(db):
    save_event(db, measured_event(), "{}")
    with pytest.raises(sqlite3.IntegrityError):
        save_event(db, replace(measured_event(), stations=(station("XX.C"), station("XX.C"))), "{}")
    assert [each.station_id for each in load_event(db, "first").stations] == ["XX.B", "XX.A"]


def test_deleting_leaves_no_orphans(db):
    save_event(db, measured_event(), "{}")
    delete_events(db, ["first", "unknown"])
    assert [db.sql.table(name).count for name in ("events", "picks", "measurements", "windows")] == [0] * 4


def test_settings_and_frequencies_are_kept_once(db):
    for event_id, settings in (("a", '{"q": 1}'), ("b", '{"q": 1}'), ("c", '{"q": 2}')):
        save_event(db, measured_event(event_id), settings)
    used = db.rows("SELECT json FROM events JOIN settings ON digest = settings_digest ORDER BY id")
    assert [row["json"] for row in used] == ['{"q": 1}', '{"q": 1}', '{"q": 2}']
    assert (db.sql.table("settings").count, db.sql.table("frequency_grids").count) == (2, 2)


def test_events_stream_in_time_order_across_pages_and_ties(db):
    ids = [f"{number:03d}" for number in range(100)]
    with db.atomic():
        for number in reversed(range(100)):
            save_event(db, measured_event(ids[number], TIME + number // 5), "{}")
    window = Window(TIME + 1, TIME + 19)
    assert [event.id for event in events_between(db, window)] == ids[5:95]
    seen = []
    for measured in iter_events(db, window):
        save_event(db, measured, "{}")
        seen.append(measured.event.id)
    assert seen == ids[5:95]


def test_an_alert_is_updated_under_its_key(db):
    raised = Alert("XX.A/1", "attenuation_station", TIME, "t* rose", "XX.A", 0.022, details={"events": ["a"]})
    earlier = Alert("network/1", "attenuation_network", TIME - 1, "source or medium")
    cleared = replace(raised, state="cleared", change_s=None)
    for alert in (raised, earlier, cleared):
        save_alert(db, alert)
    assert list(iter_alerts(db)) == [earlier, cleared]
    assert list(iter_alerts(db, Window(TIME, TIME + 1))) == [cleared]
    assert (load_alert(db, raised.key), load_alert(db, "unknown")) == (cleared, None)
