"""A synthetic volcano, streamed over a loopback socket into the daemon."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tstar.records.events import Origin
from tstar.records.waveforms import Segment, Window
from tstar.service.live.daemon import Daemon
from tstar.service.pipeline.context import Context
from tstar.service.pipeline.writer import Stored
from tstar.settings.addresses import Address
from tstar.settings.root import Settings
from tstar.settings.seedlink import SeedLinkServer
from tstar.simulate.playback import PlaybackServer
from tstar.simulate.volcano import Quake, SiteChange, Volcano

_INTERVAL_S = 60.0
_LEAD_S = 30.0
_MW_RANGE = (1.8, 3.2)
_SAME_QUAKE_S = 2.0

CHANGED_STATION = "XX.V02"
CHANGE_S = 0.022
"""What Lemzikov and others found at Kizimen."""
QUAKES_BEFORE_CHANGE = 14


class Demo:
    """The demo's volcano and earthquakes. They lie in the past hours, so that they can be played faster than life."""

    def __init__(self, count: int, seed: int) -> None:
        self.volcano = Volcano(seed)
        duration_s = _LEAD_S + count * _INTERVAL_S
        start_time = (time.time() - duration_s) // 3600 * 3600
        self.quakes = self.volcano.draw_quakes(count, start_time + _LEAD_S, _INTERVAL_S, mw_range=_MW_RANGE)
        change_time = start_time + _LEAD_S + (QUAKES_BEFORE_CHANGE - 0.2) * _INTERVAL_S
        self.volcano = self.volcano.with_site_change(SiteChange(change_time, CHANGE_S), CHANGED_STATION)
        self.spans = [Window(start_time, start_time + duration_s)]
        self.channels = [channel for station in self.volcano.stations for channel in station.channels]

    def chunks(self, chunk_s: float) -> Iterator[tuple[Window, list[Segment]]]:
        """The samples, made as they are played, so that the first event does not wait for the last."""
        start_time, end_time = self.spans[0]
        while start_time < end_time:
            window = Window(start_time, min(start_time + chunk_s, end_time))
            yield window, self.volcano.record(self.quakes, window)
            start_time = window.end_time

    def quake_at(self, origin: Origin) -> Quake | None:
        return next((quake for quake in self.quakes if abs(quake.time - origin.time) < _SAME_QUAKE_S), None)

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
