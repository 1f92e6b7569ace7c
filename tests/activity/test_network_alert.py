"""Families and DSAR as evidence on a change that all stations share."""

from dataclasses import replace

import numpy as np
import pytest

from tests.activity.continuous import START
from tests.activity.stores import (
    AFTER,
    BEFORE,
    CHANGE_TIME,
    CONTEXT,
    FOUR_STATIONS,
    evidence_across_change,
    follow,
    repeaters,
)
from tstar.records.activity import Amplitudes
from tstar.records.alerts import Alert
from tstar.records.waveforms import Window
from tstar.service.pipeline.monitor_evidence import activity_findings
from tstar.settings.root import Settings
from tstar.simulate.volcano import kizimen_like
from tstar.store.alerts import iter_alerts, save_alert
from tstar.store.amplitudes import save_amplitudes

EAGER = Settings(attenuation={"false_alert_rate": 0.01})  # so that few events make an alert


def network_alerts(db, volcano, **change):
    """Each of 18 patches breaks once before the change and once after it, days apart."""
    layout = {"count": 1, "patches": 18, "spacing_s": 30000}
    events = repeaters(volcano, START - 6e5, **layout) + repeaters(volcano, CHANGE_TIME, **layout, **change)
    for measured, description in events:
        follow(db, measured, description, replace(CONTEXT, settings=EAGER))
    return [alert for alert in iter_alerts(db) if alert.kind == "attenuation_network"]


def favours(findings):
    return {finding.name: finding.favours for finding in findings}


def test_on_lossy_ground_the_families_show_that_the_medium_changed(db):
    (alert,) = network_alerts(db, kizimen_like(), change_s=0.03)
    (families,) = (finding for finding in alert.details["findings"] if finding["name"] == "repeating_families")
    assert alert.details["verdict"] == families["favours"] == "medium"
    assert families["values"]["change_s"] == pytest.approx(0.03, abs=0.005)


def test_the_families_show_that_the_sources_changed(db):
    evidence_across_change(db, FOUR_STATIONS, 3, fc_factor=0.59)
    assert favours(activity_findings(db, BEFORE, AFTER, 0.02))["repeating_families"] == "source"


def test_on_lossy_ground_a_change_of_the_sources_is_not_laid_on_the_medium(db):
    alerts = network_alerts(db, kizimen_like(), fc_factor=0.59)
    assert all(alert.details["verdict"] != "medium" for alert in alerts)
    families, _ = activity_findings(db, Window(0, CHANGE_TIME), Window(CHANGE_TIME, 2e9), 0.02)
    assert families.values["count"] == 12
    assert families.favours != "medium"


def test_dsar_can_confirm_a_change_unless_there_was_tremor(db):
    times = np.arange(BEFORE.start_time, AFTER.end_time, 3600)
    dsar = np.where(times < CHANGE_TIME, 2.0, 2.0 * np.exp(np.pi * 5 * 0.022))
    save_amplitudes(
        db, [Amplitudes("XX.A", t, "key", 1, 1e-7, np.ones(12), d, 5.0) for t, d in zip(times, dsar, strict=True)]
    )
    assert favours(activity_findings(db, BEFORE, AFTER, 0.02))["dsar"] == "medium"
    assert favours(activity_findings(db, BEFORE, AFTER, -0.02))["dsar"] == "source or medium"
    save_alert(db, Alert("tremor/1", "tremor", CHANGE_TIME, "Tremor"))
    assert favours(activity_findings(db, BEFORE, AFTER, 0.02))["dsar"] == "source or medium"
