import math
from itertools import pairwise
from pathlib import Path

import pytest
from obspy.taup.velocity_model import VelocityModel as TauPVelocityModel

from tests.network.obspy_samples import sample
from tstar.errors import InputError
from tstar.network.velocity import DEFAULT_VP_VS, Layer, density_from_vp
from tstar.network.velocity_file import read_velocity_model


@pytest.fixture
def layers_of(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "model.csv").write_text(text, encoding)
        return read_velocity_model(tmp_path / "model.csv").layers

    return read


def test_the_example_model():
    model = read_velocity_model(Path(__file__).parents[2] / "config" / "velocity_model.csv")
    assert model.layer_at(-2) == Layer(-3, 3.2, 1.8, 2250)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_a_russian_spreadsheet(layers_of, encoding):
    text = "Скоростная модель\r\n\r\nГлубина, км;Vp;Vs;Плотность\r\n-2,5;3,6;2,1;2,3\r\n"  # noqa: RUF001
    assert layers_of(text, encoding) == (Layer(-2.5, 3.6, 2.1, 2300),)


def test_what_is_missing_follows_from_vp(layers_of, caplog):
    first, second = layers_of("top_depth_km,vp_km_s,vs_km_s,density\n0,5,,\n3,6,3.5,2700\n")
    assert first == Layer(0, 5, 5 / DEFAULT_VP_VS, density_from_vp(5))
    assert second == Layer(3, 6, 3.5, 2700)
    assert "1 of 2 layers have no vs_km_s" in caplog.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "no layers"),
        ("0,5000,2900", "line 2: vp_km_s is 5000"),
        ("0,3,5", "line 2: .* swapped"),
        ("0,5,0", "line 2: vs_km_s is 0"),
        ("0,5,3,27", "line 2: density is 27"),
        ("2,5,3\n2,6,3.5", "line 3: .* from the top down"),
        ("0,5,3\n#REF!,6,3.5", "line 3: top_depth_km"),
    ],
)
def test_an_impossible_model_is_refused(layers_of, rows, cause):
    with pytest.raises(InputError, match=cause):
        layers_of(f"top_depth_km,vp_km_s,vs_km_s,density\n{rows}\n")


def test_every_real_model(field_data):
    paths = sorted(field_data.glob("local/*/velocity_model.csv"))
    assert paths
    for path in paths:
        written = [tuple(map(float, line.split(",")[:2])) for line in path.read_text().split()[1:]]
        assert [layer[:2] for layer in read_velocity_model(path).layers] == written


@pytest.mark.parametrize(
    "text",
    [
        "Depth (m),Vp (m/s),Vs (m/s)\n0,5400,3000\n12000,6300,3500\n",
        "depth,vp,vs\nm,km/s,km/s\n0,5.4,3\n12000,6.3,3.5\n",
        "depth,vp,vp/vs\n0,5.4,1.8\n12,6.3,1.8\n",
        "thickness,vp,vs\n12,5.4,3\n0,6.3,3.5\n",
        "depth,vp,vs\n0,5.4,3\n12,5.4,3\n12,6.3,3.5\n40,6.3,3.5\n",
        "VGOUT model\n#LAYER 5 1 0 1 0 1 0\nLAYER 0.0 5.4 0 3.0 0 2.7 0\nLAYER 12 6.3 0 3.5 0 2.7 0\n",
        "0 5.4 3 2.7\n12 5.4 3 2.7\nmantle\n12 6.3 3.5 2.8\n",
        "P title\nS title\n0 5.4 3 2.7\n12 5.4 3 2.7\n12 6.3 3.5 2.8\n60 6.3 3.5 2.8\n",
        "RESET TEST(02)=500.0\n\n  AAA 1930.00S15515.00W1200\n\n  5.4       0.0\n  6.3      12.0      N\n\n"
        "15.0 1000.1500. 1.80\n",
    ],
)
def test_forms_of_one_model(layers_of, text):
    assert [layer[:3] for layer in layers_of(text)] == [pytest.approx((0, 5.4, 3)), pytest.approx((12, 6.3, 3.5))]


def test_a_hypoinverse_model(layers_of):
    assert [layer[:2] for layer in layers_of("Crust\n 5.40 0.00\n 6.3012.00\n")] == [(0, 5.4), (12, 6.3)]


@pytest.mark.parametrize(
    "text",
    [
        "# LAYER depth Vp Vp_grad Vs Vs_grad rho rho_grad\nLAYER 0 3 0.3 1.7 0.17 2.7 0\nLAYER 11 6.4 0 3.66 0 2.7 0",
        "depth,vp,vp_grad,vs,vs_grad\n0,3,0.3,1.7,0.17\n11,6.4,0,3.66,0\n",
        "0 3 1.7\n11 6.3 3.57\n11 6.4 3.66\n",
    ],
)
def test_a_gradient_keeps_its_travel_time(layers_of, text):
    layers = layers_of(text)
    time_s = sum((below.top_depth_km - above.top_depth_km) / above.vp_km_s for above, below in pairwise(layers))
    assert time_s == pytest.approx(math.log(6.3 / 3) / 0.3, rel=1e-4)
    assert (layers[0].vp_km_s, layers[-1][:2]) == (pytest.approx(3, rel=0.04), (11, 6.4))


@pytest.mark.parametrize("name", ["iasp91.tvel", "prem.nd"])
def test_whole_earth_models_agree_with_taup(name):
    stated = TauPVelocityModel.read_velocity_file(sample("taup", name))
    model = read_velocity_model(sample("taup", name))
    for depth_km in (5, 22, 50, 300, 600):
        assert model.layer_at(depth_km).vp_km_s == pytest.approx(stated.evaluate_below(depth_km, "p")[0], rel=0.025)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Depth,Vp,Vs\n0,4.5,2.5\n300,5.5,3.1\n1000,6.1,3.49\n", "line 3: .* if the depths are metres"),
        ("Depth,Vp,Vs\n0,1.5,0.8\n40,2.5,1.4\n", "line 3: .* if the depths are metres"),
        ("0 5.4 3\n12 6.3 3.5\n", "no column headed"),
        ("title\n 2  vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)\n 5.40  0.00  1.000\n", "VELEST model"),
    ],
)
def test_a_model_that_could_be_misread_is_refused(layers_of, text, cause):
    with pytest.raises(InputError, match=cause):
        layers_of(text)
