"""A synthetic volcano, streamed over a loopback socket into the daemon."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tstar.records.activity import SignalClass
from tstar.records.events import Origin
from tstar.records.waveforms import Segment, Window
from tstar.service.live.daemon import Daemon
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.writer import Stored
from tstar.settings.addresses import Address
from tstar.settings.root import Settings
from tstar.settings.seedlink import SeedLinkServer
from tstar.simulate.playback import PlaybackServer
from tstar.simulate.signals import Resonance, record_with
from tstar.simulate.volcano import SUMMIT_LATITUDE, SUMMIT_LONGITUDE, Quake, SiteChange, Volcano
from tstar.store.database import Database
from tstar.store.exports.tables import DETECTIONS

_INTERVAL_S = 60.0
_LEAD_S = 30.0
_MW_RANGE = (1.8, 3.2)
_SAME_QUAKE_S = 2.0
_DRUMBEAT_S = 25.0
_DRUMBEAT_M_S = (1e-6, 4e-7, 2e-7)
_RINGING_S = 60.0
_SCAN_WAIT_S = 250.0  # until the last of them has been scanned

CHANGED_STATION = "XX.V02"
CHANGE_S = 0.022
"""What Lemzikov and others found at Kizimen."""
QUAKES_BEFORE_CHANGE = 14


class Demo:
    """The demo's volcano and earthquakes. They lie in the past hours, so that they can be played faster than life."""

    def __init__(self, count: int, seed: int, long_period_count: int = 0) -> None:
        self.volcano = Volcano(seed)
        swarm_start_s = _LEAD_S + count * _INTERVAL_S
        duration_s = swarm_start_s + (long_period_count and _LEAD_S + long_period_count * _DRUMBEAT_S + _SCAN_WAIT_S)
        start_time = (time.time() - duration_s) // 3600 * 3600
        self.quakes = self.volcano.draw_quakes(count, start_time + _LEAD_S, _INTERVAL_S, mw_range=_MW_RANGE)
        change_time = start_time + _LEAD_S + (QUAKES_BEFORE_CHANGE - 0.2) * _INTERVAL_S
        self.volcano = self.volcano.with_site_change(SiteChange(change_time, CHANGE_S), CHANGED_STATION)
        vent = Quake(start_time + swarm_start_s + _LEAD_S, SUMMIT_LATITUDE, SUMMIT_LONGITUDE, 0.0, 1.0, family="vent")
        self.resonances = [
            Resonance(replace(vent, time=vent.time + beat * _DRUMBEAT_S), velocity_m_s=_DRUMBEAT_M_S[beat % 3])
            for beat in range(long_period_count)
        ]
        self.spans = [Window(start_time, start_time + duration_s)]
        self.channels = [channel for station in self.volcano.stations for channel in station.channels]

    def chunks(self, chunk_s: float) -> Iterator[tuple[Window, list[Segment]]]:
        """The samples, made as they are played, so that the first event does not wait for the last."""
        start_time, end_time = self.spans[0]
        while start_time < end_time:
            window = Window(start_time, min(start_time + chunk_s, end_time))
            near = [each for each in self.resonances if -_RINGING_S < each.source.time - start_time < chunk_s + 5]
            yield window, record_with(self.volcano, near, window, self.quakes)
            start_time = window.end_time

    def quake_at(self, origin: Origin) -> Quake | None:
        return next((quake for quake in self.quakes if abs(quake.time - origin.time) < _SAME_QUAKE_S), None)

    def is_long_period(self, time: float) -> bool:
        """Whether an origin or onset at `time` belongs to the long-period swarm."""
        return any(abs(time - each.source.time) < _DRUMBEAT_S / 3 for each in self.resonances)

    def swarm_report(self, database: Path) -> str:
        with Database.open(database, write=False) as db:
            rows = list(DETECTIONS.rows(db, Window(self.resonances[0].source.time - _LEAD_S / 2, math.inf)))
        family = max(Counter(row["family"] for row in rows if row["family"]).values(), default=0)
        return (
            f"Detected {len(rows)} signals in a swarm of {len(self.resonances)} long-period events: "
            f"{sum(row['class'] == SignalClass.LONG_PERIOD for row in rows)} classed so, {family} in one family"
        )

    def is_over(self, daemon: Daemon) -> bool:
        status = daemon.status()
        return not status.pending_events and (status.data_time or 0) > self.spans[0].end_time - 1

    @contextmanager
    def daemon(
        self, settings: Settings, folder: Path, speed: float, on_stored: Callable[[Stored], None]
    ) -> Iterator[Daemon]:
        """The real daemon, with its metadata in `folder` and a playback server as its source."""
        with PlaybackServer(self, Address("127.0.0.1", 0), speed, max_record_s=2.0) as server:
            own = {
                "inventory": (str(self.volcano.write_inventory(folder / "stations.xml")),),
                "velocity_model": self.volcano.write_velocity_model(folder / "velocity_model.csv"),
                "alerts": settings.alerts.model_copy(update={"site": "Synthetic demo"}),
                "seedlink": (SeedLinkServer(address=str(server.address)),),
            }
            with Daemon(Context.load(settings.model_copy(update=own)), on_stored) as daemon:
                yield daemon
