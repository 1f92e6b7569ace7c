"""The stage on real recordings."""

from dataclasses import replace

import numpy as np
import pytest

from tests.service.pipeline.distant.driving import (
    Run,
    chunks_of,
    context_of,
    local_verdicts,
    measured,
    replayed_samos,
    store,
    stored,
)
from tstar.distant.measurement import OUTLIER, UNSTABLE
from tstar.ingest.files import WaveformArchive
from tstar.network.catalog import read_catalog
from tstar.network.identity import apart_deg
from tstar.service.archive.distant import catalog_task

OKHOTSK_BACK_AZIMUTH_DEG = 305.6


def task_of(folder, catalog):
    (event,) = read_catalog(folder / catalog)
    return catalog_task(context_of(folder), WaveformArchive([folder / "waveforms.mseed"]), event)


def test_okhotsk_is_one_teleseism_and_no_local_event(field_data):
    folder = field_data / "teleseismic/okhotsk2012-yka"
    (entry,) = read_catalog(folder / "event.ndk")
    run, verdicts = local_verdicts(context_of(folder), chunks_of(folder))
    (distant,) = [d for d in measured(run.tasks) if d.event.picks[0].time > entry.origin.time]
    assert distant.event.kind == "teleseismic"
    assert distant.back_azimuth_deg.value == pytest.approx(OKHOTSK_BACK_AZIMUTH_DEG, abs=10)
    assert {is_disowned for event, is_disowned in verdicts if event.origin.time > entry.origin.time} == {True}


def test_okhotsk_has_mb_alone_on_short_period_sensors(field_data):
    distant = task_of(field_data / "teleseismic/okhotsk2012-yka", "event.ndk").compute().distant
    assert {name for name, magnitude in distant.magnitudes.items() if magnitude.measured} == {"mb"}
    assert distant.magnitudes["mb"].value == pytest.approx(6.9, abs=0.3)


def test_loyalty_is_located_and_sized_without_a_catalogue(field_data, db, caplog):
    folder = field_data / "teleseismic/loyalty2017"
    tasks = Run(context_of(folder)).feed(chunks_of(folder)).finish().tasks
    assert [task.last for task in tasks] == ["p", "s", "surface"]
    store(db, tasks[-1:])
    (distant,) = stored(db)
    assert 111.2 * apart_deg(distant.event.origin, read_catalog(folder / "event.ndk")[0].origin) < 100
    assert distant.magnitudes["mwp"].value == pytest.approx(6.47, abs=0.3)
    assert distant.magnitudes["ms_bb"].value == pytest.approx(6.47, abs=0.3)
    assert {(c.channel.station_id, c.rejection) for c in distant.channels if c.rejection} == {("IU.SLBS", UNSTABLE)}
    assert not any(channel.clipped for channel in distant.channels if not channel.rejection)
    assert "IU.SLBS.00.BHZ is rejected" in caplog.text


def test_illapel_and_its_aftershock_are_found(field_data):
    folder = field_data / "teleseismic/illapel2015-pair"
    events = measured(Run(context_of(folder)).feed(chunks_of(folder)).finish().tasks)
    for distant, name in zip(events, ("event.ndk", "aftershock.ndk"), strict=True):
        assert 111.2 * apart_deg(distant.event.origin, read_catalog(folder / name)[0].origin) < 100
    assert events[0].magnitudes["mwp"].value == pytest.approx(8.27, abs=0.4)
    assert events[1].magnitudes["mwp"].reason == "noise"


def test_a_wrong_gain_is_rejected(field_data):
    task = task_of(field_data / "teleseismic/illapel2015-lp", "event.ndk")
    view = next(view for view in task.views if view.channel.is_vertical)
    weaker = [replace(part, samples=part.samples / 40) for part in view.long_period.segments]
    views = [replace(v, long_period=replace(v.long_period, segments=weaker)) if v is view else v for v in task.views]
    distant = replace(task, views=views).compute().distant
    assert {c.channel: c.rejection for c in distant.channels if c.rejection} == {view.channel.id: OUTLIER}
    assert distant.magnitudes["ms_20"].value == pytest.approx(8.3, abs=0.3)


def test_sumatra_has_its_clipped_channels_named(field_data, db, caplog):
    folder = field_data / "teleseismic/sumatra2004"
    tasks = Run(context_of(folder), read_catalog(folder / "CMTSOLUTION")).feed(chunks_of(folder)).finish().tasks
    assert {task.event.id for task in tasks} == {"122604A"}
    store(db, tasks[-1:])
    (distant,) = stored(db)
    clipped = {str(channel.channel) for channel in distant.channels if channel.clipped}
    # Model-labelled from plots: square tops, rounded tops, and sound records that are as large.
    assert clipped >= {"IC.KMI.10.LHZ", "IU.INCN.10.LHZ", "IU.KEV.10.LHZ", "IU.KONO.10.LHZ", "IU.GUMO.10.LHZ"}
    assert not clipped & {"II.RAYN.00.LHZ", "II.ABKT.00.LHZ", "IU.SBA.00.LHZ", "II.OBN.00.LHZ"}
    assert "IC.KMI.10.LHZ is clipped" in caplog.text
    assert "ERROR" not in caplog.text
    assert distant.magnitudes["mb"].reason == "instrument band too narrow"
    assert distant.magnitudes["mwp"].reason == "the rupture outlasts the window"
    assert np.isclose(distant.magnitudes["ms_bb"].value, 8.9, atol=0.4)


@pytest.mark.parametrize("stations", ["KLV LTK PDO SERG", "LIA SMTH PRK"])
def test_samos_is_one_regional_event_on_a_small_network(field_data, stations):
    folder = field_data / "large/samos-2020"
    (event,), alerts = replayed_samos(folder, stations)
    assert (event.kind, alerts) == ("regional", [])
    assert (
        111.2 * apart_deg(event.origin, read_catalog(folder / "catalog.csv")[0].origin) < event.origin.errors.major_km
    )


@pytest.mark.parametrize("name", ["andorra", "campi-flegrei", "crl", "etna-types", "isnet", "webnet"])
def test_local_earthquakes_make_no_distant_event(field_data, name):
    folder = field_data / "local" / name
    assert Run(context_of(folder)).feed(chunks_of(folder)).finish().tasks == []
