import json

import pytest
from typer.testing import CliRunner

from tests.store.examples import TIME
from tests.store.reviewing import column, store
from tstar.cli.main import app
from tstar.cli.review import ClassChoice
from tstar.errors import InputError
from tstar.records.activity import SignalClass
from tstar.records.times import iso_time
from tstar.store.database import Database
from tstar.web.passwords import is_password, read_passwords


def tstar(*words, **options):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False, **options).stdout


@pytest.fixture
def db(tmp_path):
    """A daemon has claimed it."""
    with Database.open(tmp_path / "a.db", write=True) as db:
        db.claim()
        for number, event_id in enumerate(["a", "b", None]):
            store(db, event_id, TIME + 60 * number)
        yield db


def test_each_action_is_signed_listed_and_exported(db):
    for words in [
        ["reject", "a", "b", iso_time(TIME + 121), "--note", "=a truck\x1b[2J"],
        ["restore", "b"],
        ["reclassify", "b", "long-period"],
        ["confirm", "b"],
        ["comment", "b", "Felt\nin town"],
    ]:
        tstar("review", *words, "--by", "night shift", "--db", db.path)
    (event,) = json.loads(tstar("export", "events", "--db", db.path))
    assert (event["id"], event["class"], event["review_status"]) == ("b", "long-period", "confirmed")
    assert column(db, "detections", "event_id") == ["b"]
    assert tstar("review", "list", "--limit", 1, "--db", db.path).endswith("b  comment by night shift: Felt in town\n")
    assert ",a,reject,,'=a truck[2J,night shift," in tstar("export", "reviews", "--format", "csv", "--db", db.path)
    assert set(ClassChoice) == {*SignalClass, "automatic"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["reject", "a", "c"], "no event 'c'"),
        (["reject", iso_time(TIME + 30)], "no detection within 2 s"),
        (["comment", "a", " "], "needs some text"),
    ],
)
def test_a_mistake_saves_nothing(db, words, cause):
    with pytest.raises(InputError, match=cause):
        tstar("review", *words, "--db", db.path)
    assert column(db, "reviews", "action") == []


@pytest.mark.parametrize("is_stored_first", [False, True])
def test_reviews_move_to_another_database_before_or_after_its_events(db, tmp_path, is_stored_first):
    store(db, "close", TIME + 1.5)
    for words in (["confirm", "a"], ["reject", "close"], ["reclassify", "b", "hybrid"]):
        tstar("review", *words, "--db", db.path)
    tstar("export", "reviews", "--db", db.path, "--output", file := tmp_path / "reviews.json")
    with Database.open(tmp_path / "new.db", write=True) as new:
        if not is_stored_first:
            tstar("review", "import", file, "--db", new.path)
        store(new, "a2", TIME + 0.2)
        store(new, "b2", TIME + 59.7)
        for _ in range(2):
            tstar("review", "import", file, "--db", new.path)
        assert column(new, "reviews", "review_time") == column(db, "reviews", "review_time")
        assert column(new, "reviews", "event_id") == ["a2", None, "b2"]
        assert column(new, "events", "class") == ["volcano-tectonic", "hybrid"]


@pytest.mark.parametrize(("text", "cause"), [("time,kind", "not the JSON"), ('[{"time": "noon"}]', "review 1: time")])
def test_a_faulty_import_names_the_file_and_the_place(db, tmp_path, text, cause):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(InputError, match=f"r.json: {cause}"):
        tstar("review", "import", tmp_path / "r.json", "--db", db.path)


def test_a_password_is_set_in_the_configured_file_and_removed(tmp_path):
    (config := tmp_path / "tstar.toml").write_text('[login]\npassword_file = "passwords"')
    tstar("password", "night shift", "--config", config, input="only for the tests\n")
    assert is_password("only for the tests", read_passwords(tmp_path / "passwords")["night shift"])
    tstar("password", "night shift", "--remove", "--config", config)
    assert read_passwords(tmp_path / "passwords") == {}
