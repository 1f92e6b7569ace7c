import pytest

from tstar.store.database import Database


@pytest.fixture
def db(tmp_path):
    with Database.open(tmp_path / "tstar.db", write=True) as database:
        yield database
