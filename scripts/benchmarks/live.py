"""The whole daemon on a socket: a swarm at the speed of life, and a very large network. Linux only."""

import argparse
import resource
import threading
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from _networks import START, playback, wide_context, wide_noise

from tstar.network.metadata import from_obspy
from tstar.records.waveforms import Window
from tstar.screen.samples import LOOK_AHEAD_S
from tstar.service.live.daemon import Daemon
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.jobs import needed_spans
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano, cone_stations


def run_until(context, end_time, on_stored=lambda stored: None, on_progress=lambda data_time: None):
    """Returns the wall clock's lead over the data's, as small as the newest samples ever showed it."""
    leads_s = []

    def watch(daemon):
        while ((status := daemon.status()).data_time or 0) < end_time:
            newest = [station.newest_sample_time for station in status.stations if station.newest_sample_time]
            leads_s.append(status.reported_time - max(newest, default=-np.inf))
            on_progress(status.data_time or 0)
            time.sleep(0.2)
        daemon.stop()

    with Daemon(context, on_stored) as daemon:
        threading.Thread(target=watch, args=(daemon,), daemon=True).start()
        daemon.run()
    return min(leads_s)


def swarm(settings, events):
    volcano, end_time = Volcano(0, cone_stations(30)), START + 20 + 5 * events + 25
    quakes = volcano.draw_quakes(events, START + 20, 5, mw_range=(1.8, 2.4))
    stored = []
    with playback(partial(volcano.record, quakes, Window(START, end_time + 5)), speed=1, max_record_s=0.5) as address:
        context = Context(Settings(seedlink=address, **settings), from_obspy(volcano.inventory()), volcano.model)
        lead_s = run_until(context, end_time, lambda item: stored.append((item.measured.event, time.time())))
    sensors, delays_s = context.inventory.sensors_at(START), []
    for event, wall_time in stored:
        spans = needed_spans(event, sensors, context.model, context.settings.measurement)
        delays_s.append(wall_time - lead_s - max(span.end_time for _, span in spans) - LOOK_AHEAD_S)
    found = sum(any(abs(event.origin.time - quake.time) < 1 for event, _ in stored) for quake in quakes)
    print(f"30 stations, an event every 5 s: {found} of {events} found, {len(stored) - found} others")
    median_s, p99_s, most_s = np.percentile(delays_s, [50, 99, 100])
    print(f"  stored after the last needed sample: median {median_s:.2f} s, 99% {p99_s:.2f} s, at most {most_s:.2f} s")


def large(settings, stations, duration_s, speed):
    """The cores that it takes to keep up, leaving out the first minute, which has the start-up."""
    marks = []

    def note_progress(data_time):
        if data_time > START + 60:
            marks.append((data_time, time.process_time()))

    with playback(partial(wide_noise, stations, duration_s + 20), speed=speed) as address:
        run_until(wide_context(stations, seedlink=address, **settings), START + duration_s, on_progress=note_progress)
    data_s, cpu_s = np.subtract(marks[-1], marks[0])
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    pace = "at the speed of life" if speed else "as a backlog"
    print(f"{stations} stations, {duration_s} s of noise {pace}: {cpu_s / data_s:.2f} cores, {peak_gb:.2f} GB at most")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--events", type=int, default=200, help="of the swarm; 0 leaves it out")
    parser.add_argument("--stations", type=int, default=1000, help="of the large network; 0 leaves it out")
    parser.add_argument("--seconds", type=int, default=11700, help="of its backlog: enough to fill every buffer")
    parser.add_argument("--live-seconds", type=int, default=360, help="of its data at the speed of life")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:

        def settings(name):
            return {"database": Path(folder, f"{name}.db"), "listen": "127.0.0.1:0"}

        if arguments.events:
            swarm(settings("swarm"), arguments.events)
        for speed, duration_s in ((1, arguments.live_seconds), (0, arguments.seconds)):
            if arguments.stations and duration_s:
                large(settings(f"large{speed}"), arguments.stations, duration_s, speed)


if __name__ == "__main__":
    main()
