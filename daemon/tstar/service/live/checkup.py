"""Whether the daemon could work with these settings, and what it would leave out. Nothing is written."""

import errno
import os
import socket
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tstar.alerts.senders import make_sender
from tstar.detect.plugins import load_picker
from tstar.detect.sensors import MIN_SAMPLE_RATE_HZ, detection_sensors
from tstar.errors import InputError
from tstar.ingest.backfill import open_service
from tstar.ingest.connection import tls_context
from tstar.ingest.seedlink import probe_server, select_channels
from tstar.network.epochs import day_of
from tstar.network.inventory import Inventory
from tstar.network.metadata import read_inventory
from tstar.network.velocity_file import read_velocity_model
from tstar.records.channels import ChannelId, Sensor
from tstar.records.status import ServerReport
from tstar.service.live.feed import streamed_channels
from tstar.service.live.offered import with_offered_channels
from tstar.service.notify.delivery import wording_for
from tstar.settings.addresses import Address
from tstar.settings.detection import DetectionSettings
from tstar.settings.root import Settings
from tstar.settings.seedlink import SeedLinkServer
from tstar.store.database import Database
from tstar.web.passwords import read_passwords

Level = Literal["ok", "warning", "error"]


@dataclass(frozen=True)
class CheckResult:
    level: Level
    """An error keeps the daemon from working."""
    subject: str
    message: str
    names: tuple[str, ...] = ()
    """The channels, sensors or stations concerned."""


def check_up(settings: Settings, time: float) -> Iterator[CheckResult]:
    """Findings as they are made, for data at `time`. One failure hides no other."""
    yield _velocity_model(settings.velocity_model)
    yield _database(settings.database)
    yield _listener(settings.listen_address)
    yield from _receivers(settings)
    if settings.login.password_file:
        yield _passwords(settings.login.password_file)
    if settings.detection.picker:
        yield _picker(settings.detection.picker)
    try:
        inventory = with_offered_channels(read_inventory(settings.inventory), settings.seedlink)
    except InputError as error:
        yield CheckResult("error", "metadata", str(error))
        yield from _Servers(None, time).check(settings.seedlink)
        return
    bare = {site.station for site in inventory.sites}
    yield from _listing(
        "metadata", "only their places are known, so their channels are taken from the data", bare, "ok"
    )
    if not (inventory.channels or settings.seedlink):
        yield from _Servers(None, time).check(settings.seedlink)
        return
    yield from _metadata(inventory, time)
    servers = _Servers(inventory, time)
    yield from servers.check(settings.seedlink)
    if settings.backfill.dataselect and settings.seedlink:
        yield _backfill(settings.backfill.dataselect, streamed_channels(settings, inventory))
    available = [channel for channel in inventory.channels if channel.id in servers.served or not settings.seedlink]
    yield from _network(Inventory(available).sensors_at(time), settings.detection)


def _velocity_model(path: Path | None) -> CheckResult:
    if path is None:
        return CheckResult(
            "warning", "velocity model", "none is given; a generic crust will bias locations and moments"
        )
    try:
        layers = read_velocity_model(path).layers
    except InputError as error:
        return CheckResult("error", "velocity model", str(error))
    speeds = [layer.vp_km_s for layer in layers]
    return CheckResult(
        "ok", "velocity model", f"{path}: {len(layers)} layers, vp {min(speeds):g} to {max(speeds):g} km/s"
    )


def _database(path: Path) -> CheckResult:
    try:
        return CheckResult("ok", "database", f"{path}: {_state_of_database(path)}")
    except InputError as error:
        return CheckResult("error", "database", str(error))
    except OSError as error:
        return CheckResult("error", "database", f"{path}: {error.strerror}")


def _state_of_database(path: Path) -> str:
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"{path}: {folder} is not a folder")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: no permission to write the database or its folder")
    if not path.exists() or (path.is_file() and path.stat().st_size == 0):
        return "will be created"
    with Database.open(path, write=False, as_it_is=True) as db:
        if db.is_outdated:
            return "will be upgraded"
    return "will be added to"


def _listener(address: Address) -> CheckResult:
    try:
        socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET).close()
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            return CheckResult("warning", "listen", f"{address} is in use; unless that is this daemon, choose another")
        return CheckResult("error", "listen", f"cannot listen on {address}: {error.strerror}")
    return CheckResult("ok", "listen", f"{address} is free")


def _receivers(settings: Settings) -> Iterator[CheckResult]:
    wording = wording_for(settings, settings.listen_address)
    for receiver in settings.alerts.receivers:
        try:
            make_sender(receiver, wording)
        except InputError as error:
            yield CheckResult("error", "alerts", str(error))
        else:
            yield CheckResult("ok", "alerts", f"receiver {receiver.name} is set up; `tstar alerts test` sends to it")


def _passwords(path: Path) -> CheckResult:
    try:
        names = read_passwords(path)
    except InputError as error:
        return CheckResult("error", "login", str(error))
    return CheckResult("ok" if names else "warning", "login", f"{path} has {len(names)} password(s)")


def _picker(name: str) -> CheckResult:
    try:
        load_picker(name)
    except InputError as error:
        return CheckResult("error", "detection", str(error))
    except Exception as error:  # importing the module runs the operator's code
        return CheckResult("error", "detection", f"detection.picker: cannot load {name}: {error!r}")
    return CheckResult("ok", "detection", f"{name} picks in place of the built-in picker")


def _backfill(url: str, channels: Collection[ChannelId]) -> CheckResult:
    level: Level = "error"
    try:
        archive = open_service(url, channels)
        level = "warning"  # the daemon goes on without a service that is down
        archive.probe()
    except InputError as error:
        return CheckResult(level, "backfill", str(error))
    return CheckResult(
        "ok", "backfill", f"{archive.name} answers, and would be asked for {len(archive.channels)} channels"
    )


def _metadata(inventory: Inventory, time: float) -> Iterator[CheckResult]:
    sensors = inventory.sensors_at(time)
    counts = f"{len(_channel_ids(sensors))} channels of {len({sensor.station_id for sensor in sensors})} stations"
    yield CheckResult("ok" if sensors else "error", "metadata", f"{counts} are in operation on {day_of(time)}")
    reasons = [note.partition(": ")[::2] for note in inventory.notes]
    for channel in {channel.id: channel for channel in inventory.channels}.values():  # the last epoch of each
        if inventory.channel_at(channel.id, time) is None:
            if channel.end_time <= time:
                reasons.append((str(channel.id), f"left out: its last epoch closed on {day_of(channel.end_time)}"))
            else:
                reasons.append((str(channel.id), f"left out: no epoch covers {day_of(time)}"))
    yield from _grouped("metadata", reasons)


class _Servers:
    """Asks each server what it has, and gathers the channels that would arrive."""

    def __init__(self, inventory: Inventory | None, time: float) -> None:
        self._inventory = inventory
        self._wanted = _channel_ids(inventory.sensors_at(time)) if inventory else []
        self.served: set[ChannelId] = set()
        self._silent: list[SeedLinkServer] = []

    def check(self, servers: Sequence[SeedLinkServer]) -> Iterator[CheckResult]:
        if not servers:
            yield CheckResult("error", "seedlink", "no server is given: `run` needs one, `replay` and `measure` do not")
            return
        for server in servers:
            yield from self._check_server(server)
        chosen = {channel for server in servers for channel in select_channels(server, self._wanted)}
        if len(self._silent) == len(servers):
            addresses = ", ".join(str(server.address) for server in servers)
            yield CheckResult("error", "seedlink", f"no SeedLink server answers at {addresses}: check host and port")
            self.served = chosen  # the rest of the report then shows what a right address would give
        yield from _listing("seedlink", "left out: no server's streams choose them", set(self._wanted) - chosen)
        yield from _listing("seedlink", "metadata without data: no server offers them", chosen - self.served)

    def _check_server(self, server: SeedLinkServer) -> Iterator[CheckResult]:
        if self._wanted and not select_channels(server, self._wanted):
            yield CheckResult(
                "error", "seedlink", f"{server.address}: none of the inventory's channels is in its streams"
            )
        level: Level = "error"
        try:
            tls_context(server)
            level = "warning"  # the daemon retries a server that is down, and the others may be enough
            report = probe_server(server, self._wanted)
        except InputError as error:
            yield CheckResult(level, "seedlink", str(error))
            self._silent.append(server)
        else:
            yield from self._compare(server, report)

    def _compare(self, server: SeedLinkServer, report: ServerReport) -> Iterator[CheckResult]:
        yield CheckResult("ok", "seedlink", f"{server.address}: SeedLink v{report.protocol}, {report.greeting}")
        if report.offered is None:
            yield CheckResult("warning", "seedlink", f"{server.address} lists no streams; all are taken to be there")
            self.served.update(report.requested)
            return
        self.served.update(report.offered.intersection(report.requested))
        if self._inventory:
            known = {channel.id for channel in self._inventory.channels}
            unknown = [channel for channel in select_channels(server, list(report.offered)) if channel not in known]
            yield from _listing("seedlink", f"left out: {server.address} offers them without usable metadata", unknown)


def _network(sensors: Sequence[Sensor], settings: DetectionSettings) -> Iterator[CheckResult]:
    detecting = detection_sensors(sensors)
    stations = {sensor.station_id for sensor in detecting}
    too_slow = {sensor.station_id for sensor in sensors} - stations
    yield from _listing("detection", f"left out: no sensor reaches {MIN_SAMPLE_RATE_HZ:g} Hz", too_slow)
    spare = {sensor.id for sensor in sensors if sensor.station_id in stations} - {sensor.id for sensor in detecting}
    yield from _listing("detection", "not used to detect, as their station has a better sensor", spare, "ok")
    partial = [sensor.id for sensor in detecting if sensor.vertical is None or len(sensor.horizontals) < 2]
    yield from _listing("detection", "fewer than three components", partial)
    if len(stations) < settings.min_stations or 2 * len(stations) < settings.min_picks:
        needs = f"an event needs {settings.min_stations} stations and {settings.min_picks} picks"
        yield CheckResult("error", "detection", f"too few stations: {len(stations)} would detect, and {needs}")
    else:
        yield CheckResult("ok", "detection", f"{len(stations)} stations would detect")
    measured = {sensor.station_id for sensor in sensors if any(channel.response for channel in sensor.channels)}
    yield from _listing("measurement", "no response, so no magnitudes and no t*", stations - measured)
    if stations:
        level: Level = "ok" if stations & measured else "error"
        yield CheckResult(level, "measurement", f"{len(stations & measured)} stations would be measured")


def _channel_ids(sensors: Iterable[Sensor]) -> list[ChannelId]:
    return [channel.id for sensor in sensors for channel in sensor.channels]


def _grouped(subject: str, names_and_reasons: Iterable[tuple[str, str]]) -> Iterator[CheckResult]:
    by_reason = defaultdict(list)
    for name, reason in names_and_reasons:
        by_reason[reason].append(name)
    for reason, names in by_reason.items():
        yield from _listing(subject, reason, names)


def _listing(subject: str, message: str, names: Collection[object], level: Level = "warning") -> Iterator[CheckResult]:
    if names:
        yield CheckResult(level, subject, message, tuple(sorted(map(str, names))))
