import pytest

from scripts.accuracy.sourcespec import differential, scatter_ms, t_stars


def test_sources_and_sites_cancel_in_the_differential():
    values = {(event, station): 0.01 * event + 0.003 * station for event in range(6) for station in range(3)}
    assert scatter_ms(values) == pytest.approx(18.7, abs=0.1)
    assert scatter_ms(differential(values)) == pytest.approx(0, abs=1e-9)


def test_on_the_same_webnet_records_tstar_scatters_less(field_data):
    methods = t_stars(field_data / "local" / "webnet")
    assert methods["SourceSpec, fitted"].keys() == methods["tstar, fitted"].keys() == methods["monitor, coda"].keys()
    assert len(methods["tstar, fitted"]) > 120
    theirs, ours, coda = (
        scatter_ms(methods[name]) for name in ("SourceSpec, fitted", "tstar, fitted", "monitor, coda")
    )
    assert theirs > ours > 3 * coda
