import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from tstar.cli.main import app


def paths(command, words=()):
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from paths(inner, (*words, name))


def help_of(*words):
    return CliRunner().invoke(app, [*words, "--help"], catch_exceptions=False).stdout


@pytest.mark.parametrize("words", list(paths(get_command(app))), ids=" ".join)
def test_help_has_no_python_type_no_cut_description_and_no_old_spelling(words):
    assert re.findall(r"<\w|\{\w|None|<=|>=|[a-z,]\.\.\.|--plot", help_of(*words)) == []


def test_commands_stand_under_headings():
    text = help_of()
    assert "Commands:" not in text
    assert re.search(r"Process data:\n  run +Find and measure", text)
