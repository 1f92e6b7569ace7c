import re
import tomllib
from pathlib import Path
from typing import Literal

from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field, SecretStr

from tstar.settings.description import describe, toml_value
from tstar.settings.reference import REGENERATE, commented_toml, reference_page
from tstar.settings.root import Settings
from tstar.settings.section import Section


class Target(Section):
    """Somewhere to send."""

    token: SecretStr = SecretStr("hidden")
    """A key."""
    level: Literal["low", "high"] = "low"
    """Either | or."""


class Group(Section):
    """Some targets."""

    terms: dict[str, float] = Field({"XX.A": 0.5})
    """By station."""
    targets: tuple[Target, ...] = ()
    named: dict[str, Target] = Field(default_factory=dict)
    spare: Target | None = None


class Root(Section):
    """Everything."""

    group: Group = Group()


def uncommented(text):
    return tomllib.loads(re.sub(r"(?m)^#(?=[\w\[])(?!.*\.\.\.$)", "", text))


def test_the_reference_page_is_current():
    page = Path(__file__).parents[2] / "docs" / "configuration.md"
    assert page.read_text("utf-8") == reference_page(), f"run: {REGENERATE}"


def test_every_setting_is_explained():
    assert [(table.path, key.name) for table in describe(Settings) for key in table.keys if not key.meaning] == []


def test_the_commented_file_changes_nothing():
    assert Settings.model_validate(tomllib.loads(commented_toml())) == Settings()


def test_the_commented_values_are_the_defaults(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "station_delays.csv").write_text("station,p_delay_s\nXX.A,0.1\n")
    written = uncommented(commented_toml({"seedlink": [{"address": "localhost"}]}))
    expected = Settings(
        seedlink=["localhost"],
        inventory=["stations.xml"],
        velocity_model="velocity_model.csv",
        detection={"picker": "my_package.picking:pick", "station_delays": "station_delays.csv"},
    )
    for key in ("inventory", "velocity_model", "database", "listen", "seedlink", "ingest", "detection"):
        assert getattr(Settings.model_validate({key: written[key]}), key) == getattr(expected, key)
    assert written["ingest"].keys() == type(expected.ingest).model_fields.keys()


def test_arrays_mappings_and_secrets():
    text, page = commented_toml(root=Root), reference_page(Root)
    target = {"level": "low"}
    assert tomllib.loads(text) == {"group": {}}
    assert uncommented(text) == {
        "group": {"terms": {"XX.A": 0.5}, "targets": [target], "named": {"NAME": target}, "spare": target}
    }
    assert "hidden" not in text + page
    assert '| `level` | `"low"` | "low" or "high" | Either \\| or. |' in page


@given(st.dictionaries(st.text(), st.lists(st.text() | st.booleans() | st.floats(allow_nan=False), max_size=3)))
def test_values_survive_as_toml(value):
    assert tomllib.loads(f"key = {toml_value(value)}") == {"key": value}
