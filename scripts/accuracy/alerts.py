"""Print the figures on alerts in docs/accuracy.md. Real data are read from TSTAR_FIELD_DATA.

The amplitude series have no waveforms, so synthetic noise is shaped by them. `--replay` sends it through the whole
pipeline; without it, only the amplitude stage runs, which is several times faster and raises no swarm.
"""

import argparse
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from tests.activity import continuous, shaped  # noqa: E402
from tests.service.field import context_of  # noqa: E402
from tstar.ingest.files import WaveformArchive  # noqa: E402
from tstar.records.alerts import AlertChange  # noqa: E402
from tstar.records.times import iso_time  # noqa: E402
from tstar.service.archive.offline import Listeners, replay  # noqa: E402
from tstar.service.pipeline.context import Context  # noqa: E402
from tstar.simulate.playback.packing import pack_segment  # noqa: E402
from tstar.store.database import Database  # noqa: E402

DATA = Path(os.environ.get("TSTAR_FIELD_DATA", ROOT.parent / "shared" / "data"))
SERIES = {
    "montserrat_2003": ("2003-07-11T12:00Z", "2003-07-16T00:00Z", ["MBGB", "MBGH", "MBLG", "MBLY", "MBRY"]),
    "montserrat_1996": ("1996-07-15T00:00Z", "1996-08-15T00:00Z", None),
    "redoubt_2009": ("2009-03-22T00:00Z", "2009-03-23T15:00Z", None),  # later it has unphysical spikes
}


def replayed(context: Context, waveforms: list[Path]) -> list[AlertChange]:
    changes: list[AlertChange] = []
    listeners = Listeners(lambda stored: changes.extend(stored.alert_changes), changes.append)
    replay(context, WaveformArchive(waveforms), [], listeners)
    return changes


def of_series(name: str, folder: Path, whole_pipeline: bool) -> Iterator[AlertChange]:
    start, end, stations = SERIES[name]
    times = (datetime.fromisoformat(each).timestamp() for each in (start, end))
    series = shaped.read_series(DATA / "volcano" / "rsam-series" / f"{name}.csv").between(*times, stations)
    context = shaped.ring_context(series)
    context = replace(context, settings=context.settings.model_copy(update={"database": folder / "tstar.db"}))
    if whole_pipeline:
        for number, segment in enumerate(shaped.shaped_noise(series)):
            (folder / f"{number}.mseed").write_bytes(b"".join(record.data for record in pack_segment(segment)))
        yield from replayed(context, sorted(folder.glob("*.mseed")))
        return
    with Database.open(context.settings.database, write=True) as db:
        db.defer_syncing()
        for task in continuous.tasks_of(context, list(shaped.shaped_noise(series)), chunk_s=300):
            with db.atomic():
                yield from task.compute().store(db).alerts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help=f"{', '.join(SERIES)}, or a set of recordings such as volcano/redoubt-2009")
    parser.add_argument("--replay", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.name in SERIES:
            told = list(of_series(arguments.name, Path(scratch), arguments.replay))
        else:
            recordings = DATA / arguments.name
            told = replayed(context_of(recordings, Path(scratch) / "tstar.db"), sorted(recordings.glob("waveforms*")))
    for change in told:
        print(iso_time(change.time)[:19], change.action, change.alert.severity, change.alert.summary)
    print("Alerts:", dict(Counter(each.alert.kind for each in told if each.action == "raised")), "Notices:", len(told))
