import numpy as np
import pytest

from tests.attenuation import field
from tests.attenuation.joint import kizimen
from tests.measure.field import table
from tstar.attenuation.observation import BAND_HZ, Phase, observe
from tstar.settings.measurement import MeasurementSettings

WEBNET_STATIONS = [f"WB.{code}" for code in ("KRC", "KVC", "LBC", "NKC", "POC", "SKC", "STC", "VAC", "ZHC")]


@pytest.fixture
def webnet(field_data):
    return field_data / "local" / "webnet"


@pytest.mark.parametrize(("name", "target_s"), [("webnet", 0.0015), ("campi-flegrei", 0.004)])
def test_as_recorded_the_scatter_is_small_and_nothing_is_raised(field_data, name, target_s):
    events = field.recorded(field_data / "local" / name)
    result = field.watch(events)
    scatter_s, kept = field.scatter(result, events, "coda_s")
    assert scatter_s <= target_s
    assert kept >= 0.85
    assert result.news == []
    assert sum(track.score is not None for track in result.state.tracks) >= 10


@pytest.mark.parametrize("max_frequency_hz", [100, 15])
def test_a_spectrum_is_followed_toward_the_noise_but_not_past_the_configured_band(field_data, max_frequency_hz):
    settings, gained_hz = MeasurementSettings(max_frequency_hz=max_frequency_hz), []
    for measured in field.recorded(field_data / "local" / "campi-flegrei"):
        spectra = observe(measured, settings).spectra
        direct = {station.station_id: station.spectra.get("s") for station in measured.stations}
        for (station_id, _), weight in zip(spectra.keys, spectra.weight[:, Phase.DIRECT], strict=True):
            if weight.any():
                usable_to_hz = direct[station_id].frequencies_hz[direct[station_id].usable][-1]
                gained_hz += list(BAND_HZ[(weight > 0) & (1.01 * usable_to_hz < BAND_HZ)])
    assert 0 < max(gained_hz) <= max_frequency_hz


def test_the_swaps_at_campi_flegrei_each_start_an_epoch(field_data):
    folder = field_data / "local" / "campi-flegrei"
    stated = {(row["seed_id"].split("..")[0], row["class"]) for row in table(folder / "response_epochs.csv")}
    tracks = field.watch(field.recorded(folder)).state.tracks[1:]
    assert sorted(track.station_id for track in tracks) == sorted(station for station, _ in stated)


@pytest.mark.parametrize("station_id", WEBNET_STATIONS)
def test_an_imposed_step_is_caught_at_that_station_alone(webnet, station_id):
    result = field.watch(field.imposed(webnet, 12, field.absorption(0.010), station_id))
    ((number, alert),) = result.raised
    assert (alert.kind, alert.station_id) == ("attenuation_station", station_id)
    assert 12 <= number <= 14
    assert alert.change_s == pytest.approx(0.010, abs=0.003)
    for other in set(WEBNET_STATIONS) - {station_id}:
        assert abs(result.values_s(other)[-5:].mean()) < 0.002


def test_halved_corner_frequencies_raise_nothing(webnet):
    assert field.watch(field.imposed(webnet, 12, field.halved_corner)).news == []


def test_a_step_at_every_station_is_a_network_alert(webnet):
    ((_, alert),) = field.watch(field.imposed(webnet, 12, field.absorption(0.022))).raised
    assert (alert.kind, alert.station_id) == ("attenuation_network", None)
    assert alert.change_s == pytest.approx(0.022, abs=0.004)


@pytest.mark.parametrize("spare_noise", [False, True])
def test_the_kizimen_step_at_all_of_campi_flegrei(field_data, spare_noise):
    folder = field_data / "local" / "campi-flegrei"
    events, change = field.recorded(folder), field.through(field.absorption(0.022), spare_noise)
    ((_, alert),) = field.watch(events[:18] + [field.changed(folder, each, change) for each in events[18:26]]).raised
    assert (alert.kind, alert.severity) == ("attenuation_network", "warning")
    assert alert.change_s == pytest.approx(0.022, abs=0.005)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (field.through(field.geophone), "sensor"),
        (field.through(field.low_pass(4)), "filter"),
        (field.dead_horizontals, "component"),
    ],
)
def test_a_fault_imposed_on_real_waveforms_is_named(webnet, change, cause):
    events = field.recorded(webnet)
    result = field.watch(events[:11] + [field.changed(webnet, each, change, "WB.LBC") for each in events[11:]])
    ((_, alert),) = result.raised
    assert (alert.kind, alert.station_id, alert.details["cause"]) == ("station_instrument", "WB.LBC", cause)


@pytest.fixture(scope="module")
def quiet_kizimen():
    return kizimen.measured_events(1, stop=24)


@pytest.mark.parametrize(("changed", "station_id"), [(("XX.KZV",), "XX.KZV"), (kizimen.STATIONS, None)])
def test_a_synthetic_kizimen_with_three_stations(quiet_kizimen, changed, station_id):
    result = field.watch(quiet_kizimen + kizimen.measured_events(1, changed, first=24))
    assert result.actions[0] == ("raised", station_id)
    assert {action for action, _ in result.actions[1:]} <= {"updated"}
    (episode,) = [track.episode for track in result.state.tracks if track.episode]
    assert episode.change_s == pytest.approx(0.022, abs=0.004)
    assert episode.details["z"] > 2.58
    assert abs(episode.onset_serial - 25) <= 1
    assert np.isclose(result.values_s("XX.KZ2", "direct_s")[25:].mean(), 0, atol=0.003)
