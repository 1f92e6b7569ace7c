import os
import pickle
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.ingest.samples import N, Z, assert_same
from tests.ingest.sds import around, write_sds
from tstar.errors import InputError
from tstar.ingest import files
from tstar.ingest.files import WaveformArchive
from tstar.network.inventory import Inventory
from tstar.records.channels import Channel
from tstar.records.waveforms import Segment, Window

NEW_YEARS = [datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (2019, 2021, 2023)]


def night(channel, midnight):
    return Segment(channel, midnight - 30, 100.0, np.random.default_rng(0).integers(-999, 999, 6000, np.int32))


@pytest.fixture
def paths(tmp_path):
    return write_sds(tmp_path, [night(channel, midnight) for channel in (Z, N) for midnight in NEW_YEARS])


def test_only_the_files_that_are_read_are_opened(tmp_path, paths, monkeypatch):
    opened, listed, scan_blocks, scandir = [], [], files.scan_blocks, os.scandir
    monkeypatch.setattr(
        files, "scan_blocks", lambda path, losses: opened.append(path.name) or scan_blocks(path, losses)
    )
    monkeypatch.setattr(files, "is_miniseed", opened.append)
    monkeypatch.setattr(os, "scandir", lambda folder: listed.append(str(folder)) or scandir(folder))
    archive = WaveformArchive([tmp_path], within=around(NEW_YEARS[1], 86400))
    assert (archive.channels, opened) == ([N, Z], [])
    assert sum(folder.startswith(f"{tmp_path}/2018") and folder.endswith(".D") for folder in listed) <= 1
    # The last record of the old year holds the first samples of the new.
    window = Window(NEW_YEARS[1], NEW_YEARS[1] + 20)
    assert_same(archive.read(window, [Z])[Z], [night(Z, NEW_YEARS[1]).cut(window)])
    assert opened == [f"{Z}.D.2020.366", f"{Z}.D.2021.001"]
    assert not archive.read(around(NEW_YEARS[0], 60))


def test_a_part_holds_its_own_days_alone(tmp_path, paths):
    archive = WaveformArchive([tmp_path], within=Window(0, 4e9))
    packed = pickle.dumps(archive.part([around(NEW_YEARS[2], 600)]))
    assert b"2018" not in packed.replace(bytes(tmp_path), b"")
    part = pickle.loads(packed)
    assert [window for window, _ in part.chunks(60)] == [around(NEW_YEARS[2] + side, 30) for side in (-30, 30)]
    for year in ("2022", "2023"):
        part.check_reachable()
        shutil.rmtree(tmp_path / year)
    with pytest.raises(InputError, match="not found on"):
        part.check_reachable()


def test_bad_files_are_told_once_and_stop_nothing(tmp_path, paths, caplog):
    paths[0].write_text("not data")
    paths[1].write_bytes(paths[3].read_bytes())
    paths[2].write_bytes(b"")
    archive = WaveformArchive([tmp_path], within=Window(0, 4e9))
    for _ in range(2):
        assert list(archive.read(around(NEW_YEARS[0], 60))) == [N]
        assert list(archive.read(around(NEW_YEARS[1], 60))) == [N, Z]
    told = [record.getMessage() for record in caplog.records]
    assert [message.split()[0].rstrip(":") for message in told] == [str(paths[0]), str(paths[1])]
    assert "another channel or day" in told[1]


def test_a_folder_that_only_looks_like_a_year_is_searched(tmp_path, paths):
    (tmp_path / "1999").mkdir()
    paths[0].rename(tmp_path / "1999" / "data")
    assert WaveformArchive([tmp_path / "1999"], within=around(NEW_YEARS[0], 60)).channels == [Z]


def test_a_blank_location_is_completed_as_in_other_files(tmp_path):
    full = Z._replace(location="10")
    write_sds(tmp_path, [night(Z._replace(location=""), NEW_YEARS[0])])
    archive = WaveformArchive([tmp_path], within=Window(0, 4e9))
    archive.complete_names(Inventory([Channel(full, 0, 4e9, 0, 0, 0, 0, -90, 100.0, None)]))
    assert_same(archive.read(around(NEW_YEARS[0], 60), [full])[full], [night(full, NEW_YEARS[0])])


@pytest.mark.parametrize("chunk_s", [37.0, 150.0])
def test_chunks_leap_over_the_empty_parts_of_a_day_and_miss_nothing(tmp_path, monkeypatch, chunk_s):
    times = NEW_YEARS[1] + np.cumsum(np.random.default_rng(1).uniform(100, 9000, 12))
    written = [night(Z, round(time)) for time in times]
    for segment in written:  # a file each, since the records of one block share a span
        write_sds(tmp_path / str(segment.start_time), [segment])
    archive, reads = WaveformArchive([tmp_path], within=around(NEW_YEARS[1], 86400)), []
    monkeypatch.setattr(archive, "_read", lambda *given, read=archive._read: reads.append(given) or read(*given))
    assert_same([segment for _, segments in archive.chunks(chunk_s) for segment in segments], written)
    assert len(reads) < 86400 / chunk_s / 2
