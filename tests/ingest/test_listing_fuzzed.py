"""A server's answer to INFO STREAMS may be anything."""

import math
from types import SimpleNamespace

from hypothesis import example, given
from hypothesis import strategies as st

from tstar.ingest.seedlink import _newest_time, _offered

WORDS = ["XX_S01", "00_H_H_Z", "_", "HHZ", "2024/03/01 00:00:00", "9999-12-31T23:59:59Z", "0001-01-01T00:00:00+23:59"]
VALUES = st.sampled_from(WORDS) | st.text(max_size=12) | st.none() | st.floats() | st.lists(st.integers(), max_size=1)


def entries(keys, **others):
    return st.lists(st.fixed_dictionaries({}, optional=dict.fromkeys(keys, VALUES) | others) | VALUES, max_size=2)


STREAMS = entries(["id", "seedname", "location", "end_time"])
STATIONS = entries(["id", "network", "name"], stream=STREAMS | VALUES)


@given(st.sampled_from([3, 4]), STATIONS | VALUES)
@example(4, [{"id": "XX_S01", "stream": [{"id": "00_H_H_Z", "end_time": WORDS[-1]}]}])
@example(3, [{"network": None, "name": 7, "stream": [{"seedname": "HHZ"}]}])
def test_any_listing_gives_channels_and_a_time_or_nothing(version, stations):
    info = {"station": stations} if version == 4 else {"seedlink": {"station": stations}}
    connection = SimpleNamespace(version=version, info_dict=lambda level: info)
    assert all(isinstance(code, str) for channel in _offered(connection) or () for code in channel)
    newest_time = _newest_time(connection)
    assert newest_time is None or newest_time < math.inf
