"""Real recordings through the daemon: undisturbed, after an outage, and with stations that are slow or late.

Usage: python scripts/accuracy/outages.py FOLDER, which holds waveforms*, stations.xml and velocity_model.csv.
"""

import math
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from tstar.ingest.files import WaveformArchive
from tstar.records.waveforms import Segment, Window
from tstar.service.analyses.remeasure import reprocess
from tstar.service.live.daemon import Daemon
from tstar.service.pipeline.context import Context
from tstar.settings.addresses import Address
from tstar.settings.root import Settings
from tstar.simulate.playback import OrderedSource, PlaybackServer
from tstar.store.database import Database

T_STARS = "SELECT event_id, station, round(t_star_s, 6) AS t_star_s FROM measurements"
BEFORE_OUTAGE_MINUTES = 3
SETTLING_S = 5.0


class Trial:
    def __init__(self, folder: Path, scratch: Path) -> None:
        self.archive = WaveformArchive(sorted(folder.glob("waveforms*")))
        self.minutes = [segments for _, segments in self.archive.chunks(60)]
        self.stations = sorted({channel.station_id for channel in self.archive.channels})
        self.scratch = scratch
        self.files = {"inventory": folder / "stations.xml", "velocity_model": folder / "velocity_model.csv"}
        self.context = Context.load(Settings(**self.files))

    def of(self, keep: Callable[[str], bool]) -> Iterator[list[Segment]]:
        return ([s for s in minute if keep(s.channel.station_id)] for minute in self.minutes)

    def behind(self, stations: list[str], minutes: int, every: int = 1) -> Iterator[list[Segment]]:
        """Those stations come some minutes after the others, and send only in every so many minutes."""
        prompt, slow = list(self.of(lambda name: name not in stations)), list(self.of(stations.__contains__))
        for now in range(len(prompt) + minutes + every):
            yield from prompt[now : now + 1]
            if now % every == 0:
                yield from slow[max(now - minutes - every + 1, 0) : max(now - minutes + 1, 0)]

    def stream(self, name: str, batches: Iterable[list[Segment]], end_time: float) -> None:
        source = OrderedSource(self.archive.channels, self.archive.spans[0], batches)
        with PlaybackServer(source, Address("127.0.0.1", 0), 0) as server:
            addresses = {"seedlink": str(server.address), "listen": "127.0.0.1:0"}
            settings = Settings(database=self.scratch / name, **addresses, **self.files)
            with Daemon(replace(self.context, settings=settings), lambda stored: None) as daemon:
                threading.Thread(target=stop_when_idle, args=(daemon, server, end_time), daemon=True).start()
                daemon.run()

    def t_stars(self, name: str) -> dict[tuple[str, str], float | None]:
        with Database.open(self.scratch / name, write=False) as db:
            return {(row["event_id"], row["station"]): row["t_star_s"] for row in db.rows(T_STARS)}


def stop_when_idle(daemon: Daemon, server: PlaybackServer, end_time: float) -> None:
    server.finished.wait()
    before = None
    while (status := daemon.status()) and before != (now := (status.data_time, status.links[0].records)):
        before = now if (status.data_time or 0) > end_time - 60 and not status.pending_events else None
        time.sleep(SETTLING_S)
    daemon.stop()


def compare(title: str, ours: dict, theirs: dict) -> None:
    same = sum(key in theirs and theirs[key] == value for key, value in ours.items())
    events = len({event_id for event_id, _ in theirs})
    print(f"{title}: {events} events, {len(theirs)} measurements, {same} of {len(ours)} with the same t*", flush=True)


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        trial = Trial(folder, Path(scratch))
        end_time, late = trial.archive.spans[-1].end_time, trial.stations[0]
        trial.stream("calm", trial.minutes, end_time)
        calm = trial.t_stars("calm")

        start = trial.minutes[:BEFORE_OUTAGE_MINUTES]
        trial.stream("outage", start, start[-1][0].end_time)
        trial.stream("outage", (batch for each in trial.stations for batch in trial.of(each.__eq__)), end_time)
        compare("catching up station by station", calm, trial.t_stars("outage"))

        trial.stream("late", [*trial.of(late.__ne__), *trial.of(late.__eq__)], end_time)
        completed = trial.t_stars("late")
        events = {event_id for event_id, _ in completed}
        print(f"{late} late: {sum((each, late) in completed for each in events)} of {len(events)} events completed")

        trial.stream("slow", trial.behind(trial.stations[2:], 1), end_time)
        compare("all but two stations a minute behind", calm, trial.t_stars("slow"))
        trial.stream("bursts", trial.behind(trial.stations[2:], 0, every=6), end_time)
        compare("all but two stations in bursts of six minutes", calm, trial.t_stars("bursts"))

        with Database.open(trial.scratch / "calm", write=True) as db:
            reprocess(db, trial.context, Window(-math.inf, math.inf), True, lambda event, verdict: None)
        compare("reprocessed", calm, trial.t_stars("calm"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
