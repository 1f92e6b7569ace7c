"""Records fed straight into the live pipeline."""

import math

import numpy as np

from tstar.records.waveforms import Window
from tstar.service.live.feed import LiveFeed
from tstar.service.live.task_queue import TaskQueue, stored_resume_times
from tstar.service.pipeline.writer import Writer
from tstar.store.database import Database


def packets(segments, seed, longest_s, max_delay_s=0.0):
    random, timed = np.random.default_rng(seed), []
    for segment in segments:
        time, delay_s = segment.start_time, random.uniform(0, max_delay_s)
        while time < segment.end_time:
            window = Window(time, time := time + random.uniform(0.3, longest_s))
            timed.append((time + delay_s, segment.cut(window)))
    return [packet for _, packet in sorted(timed, key=lambda pair: pair[0]) if len(packet.samples)]


def feed(stream, database, records, conclude=False):
    """Like one life of the daemon, which is sent all that is newer than its resume point."""
    context, stored = stream.context_with(database), []
    with Database.open(database, write=True) as db, TaskQueue(Writer(db, stored.append)) as task_queue:
        live = LiveFeed(context, task_queue, stored_resume_times(db))
        wanted = [record for record in records if record.end_time > (live.reread_time or -math.inf)]
        for first in range(0, len(wanted), 15):
            live.add(wanted[first : first + 15])
        if conclude:
            live.conclude_for_now()
        task_queue.store_finished(leave=0)
    return stored


def until(records, time):
    return [record for record in records if record.end_time <= time]
