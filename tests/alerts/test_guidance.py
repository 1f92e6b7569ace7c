from dataclasses import replace

import pytest

from tstar.alerts.guidance import next_steps
from tstar.alerts.messages import Wording
from tstar.records.alerts import Alert
from tstar.records.notices import Notice
from tstar.settings.alerts import ALERT_KINDS

WORDING = Wording("Etna", "http://127.0.0.1")
STATIONS = {"XX.A": {"ratio": 4.26}, "XX.B": {"ratio": 3.0}}


@pytest.mark.parametrize(
    ("kind", "facts", "subject"),
    [
        ("attenuation_station", {"station_id": "XX.A", "change_s": 0.0124}, "More absorption under XX.A: t* +12 ms"),
        ("attenuation_network", {"change_s": -0.008}, "Spectra changed at all stations: t* -8 ms"),
        ("swarm", {"details": {"events": 31, "largest_ml": 2.14}}, "Earthquake swarm: 31 events, up to ML 2.1"),
        (
            "swarm",
            {"details": {"events": 22, "largest_ml": 4.8, "largest_ml_bound": 6.0}},
            "Earthquake swarm: 22 events, the largest of ML at least 6.0",
        ),
        (
            "tremor",
            {"details": {"stations": STATIONS, "eased": True}},
            "Tremor: up to 4.3 times the background, easing",
        ),
        ("large_event", {"details": {"mw": 4.0, "ml_bound": 4.4}}, "Large earthquake: ML at least 4.4"),
        (
            "eruption_signal",
            {"details": {"stations": STATIONS, "peak_ratio": 40.2}},
            "Possible explosion or flow: amplitude up 40 times at 2 stations",
        ),
    ],
)
def test_a_subject_has_the_size_and_the_direction(kind, facts, subject):
    assert WORDING.title(Notice(Alert("key", kind, 0, "", **facts), "raised", 0)) == f"[Etna] WARNING: {subject}"


@pytest.mark.parametrize("kind", ALERT_KINDS)
def test_every_open_alert_says_what_to_do_next(kind):
    alert = Alert("key", kind, 0, "Something happened")
    assert f"What to do next:\n- {next_steps(alert)[0]}" in WORDING.body(Notice(alert, "raised", 0))
    assert "What to do" not in WORDING.body(Notice(replace(alert, state="cleared"), "cleared", 0))
