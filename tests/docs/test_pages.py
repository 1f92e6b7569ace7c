"""The other pages' examples need a reader's own files, so they are held against the code without being run."""

import re
import shlex
import tomllib

import typer

from tests.docs.examples import PAGES, ROOT, blocks
from tstar.cli.main import app
from tstar.settings.description import describe
from tstar.settings.root import Settings
from tstar.store.columns import ESTIMATE_SUFFIXES
from tstar.store.database import Database
from tstar.store.exports.tables import TABLES

TEXT = "\n".join(page.read_text("utf-8") for page in PAGES)


def words_of(*pages):
    return {word for page in pages for word in re.findall(r"\w+", (ROOT / "docs" / page).read_text("utf-8"))}


def unknown_words(line):
    command, words = typer.main.get_command(app), shlex.split(line, comments=True)[1:]
    while words and words[0] in getattr(command, "commands", {}):
        command = command.commands[words.pop(0)]
    if hasattr(command, "commands"):
        return words
    flags = {flag for parameter in command.params for flag in parameter.opts}
    return [word for word in words if word.startswith("--") and word not in flags]


def test_every_command_and_flag_exists():
    lines = re.findall(r"(?m)^(?:    )?(tstar [a-z-]+ .*--.*)", TEXT.replace("\\\n", " "))
    lines += re.findall(r"`(tstar [a-z][^`]*)`", TEXT)
    assert len(lines) > 50
    assert [(line, unknown_words(line)) for line in lines if unknown_words(line)] == []


def test_every_setting_exists():
    keys = {table.path: {key.name for key in table.keys} for table in describe(Settings)}

    def used(table, path=()):
        for name, value in table.items():
            if (*path, name) in keys:
                for each in value if isinstance(value, list) else [value]:
                    yield from used(each, (*path, name))
            else:
                yield path, name

    named = [each for language, block in blocks(TEXT) if language == "toml" for each in used(tomllib.loads(block))]
    named += [((table,), key) for table, key in re.findall(r"`(\w+)\.(\w+_\w+)`", TEXT) if (table,) in keys]
    assert len(named) > 30
    assert [(path, key) for path, key in named if key not in keys[path]] == []


def test_every_export_column_is_described():
    columns = {column for table in TABLES.values() for column in table.columns if not column.startswith("ssam_")}
    known = words_of("exports.md")
    assert columns - {word + suffix for word in known for suffix in ("", *ESTIMATE_SUFFIXES)} == set()


def test_every_table_is_described(tmp_path):
    with Database.open(tmp_path / "a.db", write=True) as db:
        tables = {name for name in db.sql.table_names() if "sqlite" not in name}
    assert tables - words_of("database.md", "attenuation.md", "calibration.md") == set()
