import numpy as np
import pytest

from tests.store.examples import TIME, measured_event
from tstar.records.channels import ChannelId
from tstar.records.waveforms import Segment
from tstar.store.events import delete_events, save_event
from tstar.store.waveforms import load_waveforms, prune_waveforms, save_waveforms

CHANNEL = ChannelId("XX", "A", "", "HHZ")
COUNTS = np.random.default_rng(0).integers(-500, 500, 9000)


@pytest.mark.parametrize(
    "samples",
    [
        COUNTS,
        COUNTS[::2].astype(">i4"),
        COUNTS.astype(float),
        COUNTS / 7,
        (COUNTS / 7).astype(np.float32)[::3],
        np.array([2**31 - 1, -(2**31), 0]),
        np.array([2**31 - 1]),
        np.array([1.0, np.nan, 1e30]),
    ],
)
def test_samples_come_back_exactly(db, samples):
    save_event(db, measured_event(), "{}")
    save_waveforms(db, "first", [Segment(CHANNEL, TIME, 99.9871, samples)])
    (loaded,) = load_waveforms(db, "first")
    assert (loaded.channel, loaded.start_time, loaded.sample_rate_hz) == (CHANNEL, TIME, 99.9871)
    np.testing.assert_array_equal(loaded.samples, samples)


@pytest.mark.parametrize("codes", [("LONGNET", "STATION8", "10", "EH1"), ("", "A_B", "--", "Z"), ("X", "Y", "", "")])
def test_gaps_and_unusual_codes_are_kept(db, codes):
    channel = ChannelId(*codes)
    save_event(db, measured_event(), "{}")
    parts = ((0, COUNTS[:100]), (1, COUNTS[:0]), (1.01, COUNTS[:50]))
    save_waveforms(db, "first", [Segment(channel, TIME + offset_s, 100.0, samples) for offset_s, samples in parts])
    loaded = load_waveforms(db, "first")
    assert [(each.channel, len(each.samples)) for each in loaded] == [(channel, 100), (channel, 50)]


def test_pruning_drops_the_oldest_waveforms_and_no_results(db):
    for age in (1, 3, 0, 2):
        save_event(db, measured_event(str(age), TIME - age), "{}")
        save_waveforms(db, str(age), [Segment(CHANNEL, TIME, 100.0, COUNTS)])
    size = db.sql.table("waveforms").get("0")["size_bytes"]
    assert size < 2 * len(COUNTS)
    assert prune_waveforms(db, 4 * size) == 0
    assert prune_waveforms(db, 3 * size - 1) == 2
    assert [bool(load_waveforms(db, str(age))) for age in range(4)] == [True, True, False, False]
    assert db.sql["events"].count == 4


def test_waveforms_need_their_event(db):
    save_event(db, measured_event(), "{}")
    save_waveforms(db, "first", [])
    assert load_waveforms(db, "first") == []
    delete_events(db, ["first"])
    assert db.sql.table("waveforms").count == 0
    with pytest.raises(KeyError):
        save_waveforms(db, "first", [])
