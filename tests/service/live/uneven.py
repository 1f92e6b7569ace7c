"""A synthetic network with latencies, wrong clocks and outages, fed to the daemon's parts on a made-up wall clock."""

import math
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tests.detect.scenes import START
from tests.service.feeding import packets
from tstar.alerts.faults import fault_changes, standing_faults
from tstar.alerts.feeds import FeedWatch
from tstar.records.status import DaemonStatus, LinkStatus
from tstar.records.waveforms import Window
from tstar.service.live.feed import LiveFeed
from tstar.service.live.task_queue import TaskQueue
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.writer import Writer
from tstar.settings.root import Settings
from tstar.simulate.volcano import Volcano, cone_stations
from tstar.store.database import Database
from tstar.store.events import events_between
from tstar.textfiles.times import parse_time

WINDOW = Window(START, START + 1000)
SETTLED = START + 300
"""The slowest station has begun to send by then. Only from then on are there quakes, outages and alerts."""
SILENT_AFTER_S = 40
STEP_S = 5


class Telemetry(NamedTuple):
    latency_s: float = 0.0
    clock_error_s: float = 0.0
    outage: Window = Window(0, 0)
    resends: bool = False
    """What the outage held up comes at its end. Otherwise it is lost."""


def draw_telemetry(seed, count):
    """A clock that is slow by less than the bound on latency is left out: nothing in the records can reveal it."""
    random, drawn = np.random.default_rng(seed), []
    for _ in range(count):
        latency_s = random.choice([random.uniform(0, 5), random.uniform(20, 140), random.uniform(160, 300)])
        errors_s = [0, random.uniform(15, 500) + latency_s, -random.uniform(1e4, 1e8)]
        start_time = SETTLED + random.uniform(0, 150)
        outage = Window(start_time, start_time + random.uniform(60, 250) * (random.random() < 0.4))
        drawn.append(Telemetry(latency_s, random.choice(errors_s, p=[0.8, 0.12, 0.08]), outage, random.random() < 0.5))
    return drawn


class UnevenNetwork:
    def __init__(self, folder, stations):
        volcano = Volcano(7, cone_stations(stations))
        self.quakes = volcano.draw_quakes(4, SETTLED + 30, 45, mw_range=(2.2, 2.8))
        self.station_ids = [station.id for station in volcano.stations]
        self._records = packets(volcano.record(self.quakes, WINDOW), 0, longest_s=10)
        self._context = Context.load(
            Settings(
                inventory=volcano.write_inventory(folder / "stations.xml"),
                velocity_model=volcano.write_velocity_model(folder / "model.csv"),
                alerts={"silent_after_s": SILENT_AFTER_S},
            )
        )

    def run(self, database, telemetry):
        """Returns how often each quake is stored, and the alerts. All stations are still sending when it ends."""
        settings = self._context.settings.model_copy(update={"database": database})
        watch, alerts, heard_time = FeedWatch(settings.alerts, 3), {}, None
        steps = {step: [r for _, r in group] for step, group in groupby(self._arrivals(telemetry), lambda x: x[0])}
        with Database.open(database, write=True) as db, TaskQueue(Writer(db)) as task_queue:
            feed = LiveFeed(replace(self._context, settings=settings), task_queue, {})
            for step in range(int(WINDOW.duration_s / STEP_S)):
                now = START + step * STEP_S
                feed.add(steps.get(step, []), now)
                task_queue.store_finished(leave=0)
                heard_time = now if step in steps else heard_time
                if now < SETTLED:
                    continue
                link = LinkStatus("server", True, 4, 0, {}, 0, heard_time and now - heard_time, None)
                data_time = feed.pipeline.time if math.isfinite(feed.pipeline.time) else None
                status = DaemonStatus(now, 0, data_time, (link,), feed.station_statuses(), 0, 0)
                standing = standing_faults(alert for alert in alerts.values() if alert.state == "active")
                found = watch.look(status, {"server": self.station_ids}, standing, now)
                alerts |= {change.alert.key: change.alert for change in fault_changes(standing, found, now)}
            times = [event.origin.time for event in events_between(db, WINDOW)]
        return [sum(abs(time - quake.time) < 3 for time in times) for quake in self.quakes], list(alerts.values())

    def unexplained(self, telemetry, counts, alerts):
        """The quakes that are stored twice, or missed in silence. A blind spell too short for an alert is excused."""
        critical = [alert for alert in alerts if alert.severity == "critical"]
        spells = [(a.time, parse_time(a.details.get("cleared_time", "2100-01-01T00:00:00Z"))) for a in critical]
        longest_s = 3 * SILENT_AFTER_S + max(each.latency_s for each in telemetry)

        def is_told(time):
            return any(raised < time + longest_s and time < cleared for raised, cleared in spells)

        times = np.arange(*WINDOW)
        recording = sum(
            ~((times > x.outage.start_time - 15) & (times < x.outage.end_time + 15) & (not x.resends))
            for x in telemetry
            if not x.clock_error_s
        )
        blind = times[np.broadcast_to(recording, times.shape) < 3]
        is_brief = len(blind) < 2 * SILENT_AFTER_S + 30
        return [
            quake
            for quake, count in zip(self.quakes, counts, strict=True)
            if count > 1 or not (count or is_told(quake.time) or (is_brief and round(quake.time) in blind))
        ]

    def _arrivals(self, telemetry):
        by_station, arrivals = dict(zip(self.station_ids, telemetry, strict=True)), []
        for record in self._records:
            own, sent_time = by_station[record.channel.station_id], record.end_time
            if own.outage.start_time < sent_time < own.outage.end_time:
                if not own.resends:
                    continue
                sent_time = own.outage.end_time
            stamped = replace(record, start_time=record.start_time + own.clock_error_s)
            arrivals.append((math.ceil((sent_time + own.latency_s - START) / STEP_S), stamped))
        return sorted(arrivals, key=lambda pair: pair[0])
