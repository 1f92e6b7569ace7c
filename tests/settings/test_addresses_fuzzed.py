from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from tstar.errors import InputError
from tstar.settings.addresses import parse_address

PIECES = st.sampled_from(["[", "]", ":", "::", ".", "%", " ", "\n", "a", "é", "1", "65536", "127.0.0.1"])


@given(st.lists(PIECES, max_size=6).map("".join))
def test_any_text_is_refused_or_gives_an_address_that_reads_back(text):
    address = None
    with suppress(InputError):
        address = parse_address(text, 18000)
    assert address is None or parse_address(str(address), 1) == address
