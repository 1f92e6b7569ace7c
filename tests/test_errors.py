import pytest

from tstar.errors import InputError


@pytest.mark.parametrize("credentials", ["user:word@", "token@", "me@example.org:wo@rd@", "user:wo/rd@"])
def test_no_error_shows_a_urls_password(credentials):
    error = InputError(f"a.xml, http://{credentials}127.0.0.1:80/s.xml: describes no channel; ask me@example.org")
    assert str(error) == "a.xml, http://127.0.0.1:80/s.xml: describes no channel; ask me@example.org"


def test_other_urls_stay_whole():
    assert str(InputError(text := "http://127.0.0.1:80/query?mail=me@example.org")) == text
