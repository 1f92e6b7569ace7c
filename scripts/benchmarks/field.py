"""A whole replay of real recordings, beside the least that any detector does: ObsPy's coincidence trigger."""

import argparse
import logging
import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SETS = ("large/ridgecrest-2019", "volcano/st-helens-2004", "volcano/telica-2010-2013", "long-series/weiyuan-2019")
TWO_MINUTES = {"start": "2019-07-04T17:44:00", "end": "2019-07-04T17:46:00"}  # ten minutes after the Mw 6.4


class Cost(NamedTuple):
    whole_s: float
    """The CPU time of a new process."""
    work_s: float
    """Without its imports."""
    found: int


# Each of these two imports for itself, so that neither process pays for the other's modules.
def with_obspy(folder: Path) -> Cost:
    import obspy
    from obspy.signal.trigger import coincidence_trigger

    started_s = time.process_time()
    stream = obspy.read(str(folder / "waveforms" / "*")).detrend("demean").filter("bandpass", freqmin=2, freqmax=15)
    stations, channels = ({key(trace) for trace in stream} for key in (lambda t: t.stats.station, lambda t: t.id))
    found = coincidence_trigger("recstalta", 3.5, 1, stream, 3 * (len(channels) // len(stations)), sta=0.5, lta=6)
    return Cost(time.process_time(), time.process_time() - started_s, len(found))


def with_tstar(folder: Path, dates: dict[str, str]) -> Cost:
    from _field import model_file

    import tstar.service.archive.offline  # noqa: F401
    from tstar import api

    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        files = {
            "inventory": folder / "stations.xml",
            "velocity_model": model_file(folder),
            "db": Path(scratch, "a.db"),
        }
        started_s = time.process_time()
        api.replay(folder / "waveforms", **files, **dates)
        ended_s = time.process_time()
        return Cost(ended_s, ended_s - started_s, len(api.export("detections", db=files["db"])))


def in_new_process(function, *arguments) -> Cost:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def compare(label: str, folder: Path, dates: dict[str, str]) -> None:
    """ObsPy runs before and after, since a shared machine changes its pace."""
    before, ours, after = (
        in_new_process(*each) for each in ((with_obspy, folder), (with_tstar, folder, dates), (with_obspy, folder))
    )
    whole_s, work_s = (before.whole_s + after.whole_s) / 2, (before.work_s + after.work_s) / 2
    times = f"{ours.whole_s:7.1f} {whole_s:7.1f} {ours.whole_s / whole_s:6.1f} {ours.work_s / work_s:16.1f}"
    print(f"{label:24} {times} {ours.found:11} {before.found:9}", flush=True)


def main() -> None:
    from _field import RIDGECREST, folder_of

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sets", nargs="*", default=SETS, help=f"folders of the field data; by default {', '.join(SETS)}"
    )
    names = parser.parse_args().sets
    print(f"{'':24} tstar_s ObsPy_s  ratio  without_imports  detections  triggers")
    for name in names:
        compare(Path(name).name, folder_of(name), {})
    if RIDGECREST in names:
        cost = in_new_process(with_tstar, folder_of(RIDGECREST), TWO_MINUTES)
        print(f"Two minutes of its aftershocks, by --start and --end: {cost.whole_s:.1f} s, {cost.found} detections")


if __name__ == "__main__":
    main()
