"""The live pipeline on one core, in a crisis: Ridgecrest, and a synthetic drumbeat swarm. Linux only.

Records come in a second at a time. The clock is the CPU's: each second's work begins when its records are due, or when
the work before it ends. That is the delay on a core of the daemon's own, and it takes less than real time to measure.
"""

import argparse
import logging
import resource
import time
from collections import Counter
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _field import RIDGECREST, context_of, folder_of, segments_of
from _networks import START

from tstar.network.metadata import from_obspy
from tstar.records.times import iso_time
from tstar.records.waveforms import Window
from tstar.service.live.feed import LiveFeed
from tstar.service.live.task_queue import TaskQueue
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.writer import Writer
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.database import Database
from tstar.store.families import count_repeating_families

PARTS = ("ridgecrest", "drumbeat")
BEAT_S, FAMILIES = 10, 100
PIECE_S = 1800


class Trial:
    """Feeds records, and keeps the CPU time of each minute and the delay of each event."""

    def __init__(self):
        self.cpu_by_minute_s, self.delays_s = Counter(), []
        self._behind_s = self._started_s = 0.0

    @contextmanager
    def running(self, context):
        with (
            Database.open(context.settings.database, write=True) as db,
            TaskQueue(Writer(db, self._note, settings=context.settings)) as self._queue,
            closing(LiveFeed(context, self._queue, {})) as self._feed,
        ):
            yield db

    def feed(self, segments, window):
        for second in range(int(window.start_time), int(window.end_time)):
            cuts = (segment.cut(Window(second, second + 1)) for segment in segments)
            records = [replace(cut, samples=cut.samples.copy()) for cut in cuts if len(cut.samples)]
            self._started_s = time.process_time()
            self._feed.add(records)
            self._queue.store_finished(leave=0)
            cpu_s = time.process_time() - self._started_s
            self.cpu_by_minute_s[second // 60 * 60] += cpu_s
            self._behind_s = max(self._behind_s + cpu_s - 1, 0)

    def show_delays(self):
        delays_s = np.array(self.delays_s)
        median_s, p99_s, most_s = np.percentile(delays_s, [50, 99, 100])
        print(
            f"  {len(delays_s)} events, {np.mean(delays_s <= 2):.0%} stored within 2 s of the record that they", end=" "
        )
        print(f"waited for: median {median_s:.2f} s, 99% {p99_s:.2f} s, at most {most_s:.2f} s")

    def _note(self, stored):
        self.delays_s.append(self._behind_s + time.process_time() - self._started_s)


def ridgecrest(database):
    folder, trial = folder_of(RIDGECREST), Trial()
    segments = segments_of(folder)
    with trial.running(context_of(folder, database=database)):
        trial.feed(segments, Window(min(s.start_time for s in segments), max(s.end_time for s in segments)))
    minutes, ((worst, worst_s),) = trial.cpu_by_minute_s, trial.cpu_by_minute_s.most_common(1)
    print(f"Ridgecrest: {minutes.total():.1f} CPU-s; the worst minute, from {iso_time(worst)}, {worst_s:.1f};", end=" ")
    print(f"{sum(cpu_s > 3 for cpu_s in minutes.values())} of {len(minutes)} minutes over 3")
    trial.show_delays()


def drumbeat(database, hours):
    """The families take turns, so all have repeated after 2,000 s. The shortest buffer is full after an hour."""
    volcano, trial = Volcano(0, cone_stations(10)), Trial()
    founders = volcano.draw_quakes(FAMILIES, START, mw_range=(1.6, 2.0))
    quakes = [
        replace(founders[beat % FAMILIES], time=START + 30 + beat * BEAT_S, family=str(beat % FAMILIES))
        for beat in range(round(hours * 3600 / BEAT_S))
    ]
    settings = Settings(database=database, distant={"buffer_s": 3600})
    print(f"A drumbeat every {BEAT_S} s at 10 stations, from {FAMILIES} sources\n  hours  cores  families  peak_MB")
    with trial.running(Context(settings, from_obspy(volcano.inventory()), volcano.model)) as db:
        for start_s in range(0, round(hours * 3600), PIECE_S):
            piece, before_s = Window(START + start_s, START + start_s + PIECE_S), trial.cpu_by_minute_s.total()
            for first_time in np.arange(*piece, 600):
                window = Window(first_time, first_time + 600)
                trial.feed(volcano.record([q for q in quakes if q.time > first_time - 90], window), window)
            cores = (trial.cpu_by_minute_s.total() - before_s) / PIECE_S
            peak_mb, families = (
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
                count_repeating_families(db, 0),
            )
            print(f"  {(start_s + PIECE_S) / 3600:5.1f} {cores:6.3f} {families:9} {peak_mb:8.0f}", flush=True)
    trial.show_delays()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run")
    parser.add_argument("--hours", type=float, default=24, help="of the drumbeat")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as scratch:
        if "drumbeat" in arguments.only:  # first, since the peak of memory never falls
            drumbeat(Path(scratch, "drumbeat.db"), arguments.hours)
        if "ridgecrest" in arguments.only:
            ridgecrest(Path(scratch, "ridgecrest.db"))
