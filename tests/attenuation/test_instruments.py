"""Ground or instrument, on synthetic spectra."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from tests.attenuation.simulation import RIPPLE, Network, Watch, with_gain
from tstar.attenuation import control
from tstar.attenuation.observation import BAND_HZ, SHEAR, ComponentLevels, Kinship, Phase

FIRST = "XX.S00"
GEOPHONE = -np.log1p((4 / BAND_HZ) ** 4) / 2  # between the corners that are tried


def peak(centre_hz):
    return np.log(4) / (1 + (np.log(BAND_HZ / centre_hz) / 0.2) ** 2)


@pytest.fixture(scope="module")
def _settled():
    network = Network(1, stations=5)
    network.log_gains[0] += peak(6)
    return network, Watch().feed(network.events(20))


@pytest.fixture
def settled(_settled):
    return deepcopy(_settled)


@pytest.mark.parametrize(
    ("log_gain", "kind", "cause"),
    [
        (GEOPHONE, "station_instrument", "sensor"),
        (GEOPHONE - 4, "station_instrument", "sensor"),
        (np.log(BAND_HZ), "station_instrument", "sensor"),
        (-np.log1p((BAND_HZ / 9) ** 10) / 2, "station_instrument", "filter"),
        (np.log(4), "station_instrument", "gain"),
        (np.log(1 / 400), "station_instrument", "gain"),
        (peak(4) - peak(6), "site_resonance", "resonance"),
        (peak(12), "site_resonance", "resonance"),
    ],
)
def test_a_change_that_is_not_absorption_is_named_and_ends_with_its_cause(settled, log_gain, kind, cause):
    network, watch = settled
    ((_, alert),) = watch.feed(with_gain(event, log_gain, FIRST) for event in network.events(6)).raised
    assert (alert.kind, alert.station_id, alert.details["cause"], alert.change_s) == (kind, FIRST, cause, None)
    assert watch.feed(network.events(7)).actions == [("raised", FIRST), ("cleared", FIRST)]


def test_a_faulty_station_has_no_values_and_hides_no_step_at_another(settled):
    network, watch = settled
    watch.feed(
        with_gain(event, GEOPHONE, FIRST) for event in network.events(5) + network.events(5, changes_s={1: 0.02})
    )
    assert [(alert.kind, alert.station_id) for _, alert in watch.raised] == [
        ("station_instrument", FIRST),
        ("attenuation_station", "XX.S01"),
    ]
    assert len(watch.values_s(FIRST)) == 20
    assert len(control.reset(watch.state, [FIRST])) == 1


def test_a_sensor_swapped_during_an_alert_ends_it(settled):
    network, watch = settled
    events = network.events(10, changes_s={0: 0.02})
    watch.feed(events[:5] + [with_gain(event, GEOPHONE, FIRST) for event in events[5:]])
    assert [(change.action, change.alert.kind) for _, change in watch.news if change.action != "updated"] == [
        ("raised", "attenuation_station"),
        ("cleared", "attenuation_station"),
        ("raised", "station_instrument"),
    ]


def test_a_new_family_that_is_loud_at_one_station_is_no_wrong_gain(settled):
    network, watch = settled
    events = (replace(event, kinship=Kinship("drum", False)) for event in network.events(8, spread_km=0))
    assert watch.feed(with_gain(event, np.log(5), FIRST) for event in events).news == []


@pytest.mark.parametrize(("is_only_noise", "kinds"), [(True, []), (False, ["station_instrument"])])
def test_louder_noise_is_no_wrong_gain_unless_the_earthquakes_are_louder_too(is_only_noise, kinds):
    network = Network(3, scatter_s=(0.005, None))

    def with_noise(event, log_gain=0.0):
        spectra = event.spectra
        log_amplitude, weight = np.zeros((2, len(spectra.keys), len(Phase), len(BAND_HZ)))
        log_amplitude[:, SHEAR], weight[:, SHEAR] = spectra.log_amplitude, spectra.weight
        log_amplitude[:, Phase.NOISE] = network.random.normal(0, RIPPLE, log_amplitude[:, Phase.NOISE].shape)
        weight[:, Phase.NOISE] = RIPPLE**-2
        log_amplitude[0, Phase.NOISE if is_only_noise else slice(None)] += log_gain
        return replace(event, spectra=replace(spectra, log_amplitude=log_amplitude, weight=weight))

    watch = Watch().feed(map(with_noise, network.events(14)))
    watch.feed(with_noise(event, np.log(10)) for event in network.events(10, centre_km=(7, 0, 9)))
    assert [alert.kind for _, alert in watch.raised] == kinds


def test_a_narrow_band_cannot_tell_ground_from_instrument():
    network = Network(2, stations=5, top_hz=4)
    ((_, alert),) = Watch().feed(network.events(20) + network.events(6, changes_s={0: 0.08})).raised
    assert (alert.kind, alert.details["verdict"]) == ("attenuation_station", "medium or instrument")
    assert "ground or instrument: the data cannot decide" in alert.summary


def with_components(events, east=1.0, dead=()):
    rms_m_s = {code: 1e-6 * (east if code == "HHE" else 1) for code in ("HHE", "HHN", "HHZ") if code not in dead}
    return [replace(event, components={FIRST: ComponentLevels("key", rms_m_s, dead)}) for event in events]


@pytest.mark.parametrize(
    ("fault", "words"), [({"east": 0.1}, "HHE is 10 times weaker"), ({"dead": ("HHE", "HHN")}, "HHE and HHN are dead")]
)
def test_a_component_that_fails_is_named_and_its_return_clears_the_alert(settled, fault, words):
    network, watch = settled
    watch.feed(with_components(network.events(5)) + with_components(network.events(3), **fault))
    ((_, alert),) = watch.raised
    assert (alert.kind, alert.details["cause"]) == ("station_instrument", "component")
    assert words in alert.summary
    assert watch.feed(with_components(network.events(3))).actions == [("raised", FIRST), ("cleared", FIRST)]


def test_a_component_that_never_worked_is_no_change(settled):
    network, watch = settled
    assert watch.feed(with_components(network.events(9), dead=("HHN",))).news == []
