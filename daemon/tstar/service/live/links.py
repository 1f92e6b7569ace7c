"""All SeedLink servers, feeding one bounded queue."""

import logging
import queue
import threading
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

from tstar.errors import InputError
from tstar.ingest.seedlink import SeedLinkSource
from tstar.network.inventory import Inventory
from tstar.records.channels import ChannelId
from tstar.records.status import LinkStatus
from tstar.records.times import iso_time
from tstar.records.waveforms import Segment
from tstar.settings.root import Settings

logger = logging.getLogger(__name__)

_QUEUED_RECORDS_PER_CHANNEL = 8
# A batch must stay well short of the buffers' length, even in long records.
_BATCH_RECORDS_PER_CHANNEL = 4
_BATCH_S = 60.0
# Each batch costs a visit to every channel, so a large network must not be served record by record.
_GATHERING_S_PER_CHANNEL = 40e-6
_MAX_CLOCK_LEAD_S = 600.0
_POLL_S = 0.1


class Links:
    """One thread for each server puts records in the queue. When it is full they wait, which holds the servers back."""

    def __init__(
        self,
        settings: Settings,
        inventory: Inventory,
        start_time: float | None,
        earlier_ends: Mapping[ChannelId, float],
    ) -> None:
        if not settings.seedlink:
            raise InputError("no SeedLink server: give --seedlink HOST:PORT, or [[seedlink]] in the configuration")
        self.channels = channel_ids(inventory)
        # A bounded queue.Queue would cost more for each record than decoding it does.
        self._queue: queue.SimpleQueue[Segment] = queue.SimpleQueue()
        self._max_queued = _QUEUED_RECORDS_PER_CHANNEL * len(self.channels)
        self._taken = threading.Event()
        self._closing = threading.Event()
        self._ahead: set[ChannelId] = set()
        self._sources = [
            SeedLinkSource(server, self.channels, self._deliver, start_time, earlier_ends)
            for server in settings.seedlink
        ]

    def start(self) -> None:
        for source in self._sources:
            source.start()

    def close(self) -> None:
        self._closing.set()
        with ThreadPoolExecutor(len(self._sources)) as together:
            list(together.map(SeedLinkSource.stop, self._sources))

    @property
    def queued(self) -> int:
        return self._queue.qsize()

    @property
    def has_dropped_future(self) -> bool:
        """Records were refused for their time, which may have been the fault of the computer's clock."""
        return bool(self._ahead) or any(link.bad_records.get("time") for link in self.statuses())

    def statuses(self) -> tuple[LinkStatus, ...]:
        return tuple(source.status() for source in self._sources)

    def take(self, wait: bool = True) -> list[Segment]:
        """The next few records; none if nothing comes within a moment."""
        try:
            records = [self._queue.get(wait, _POLL_S)]
        except queue.Empty:
            return []
        if wait and self._queue.qsize() < len(self.channels):
            time.sleep(min(_GATHERING_S_PER_CHANNEL * len(self.channels), _POLL_S))
        last_time = records[0].end_time + _BATCH_S
        for _ in range(min(self._queue.qsize(), _BATCH_RECORDS_PER_CHANNEL * len(self.channels) - 1)):
            records.append(record := self._queue.get_nowait())
            if record.end_time > last_time:
                break
        self._taken.set()
        return records

    def _deliver(self, record: Segment) -> None:
        if record.start_time > time.time() + _MAX_CLOCK_LEAD_S:
            if record.channel not in self._ahead:
                self._ahead.add(record.channel)
                logger.warning(
                    "%s: dropping records dated in the future (%s)", record.channel, iso_time(record.start_time)
                )
            return
        while self._queue.qsize() >= self._max_queued:
            if self._closing.is_set():
                return
            self._taken.wait(_POLL_S)
            self._taken.clear()
        self._queue.put(record)


def channel_ids(inventory: Inventory) -> list[ChannelId]:
    return sorted({channel.id for channel in inventory.channels})
