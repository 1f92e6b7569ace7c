"""Whatever the first release offered is still there. Lines may be added to its list, but none may be taken out."""

from pathlib import Path

from tests.released_interface import interface


def test_nothing_released_has_gone(tmp_path):
    released = set(Path(__file__).with_name("released_interface.txt").read_text().splitlines())
    assert sorted(released - set(interface(tmp_path))) == []
