"""What passes between the writer and the workers."""

import io
import logging
import pickle
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

from tstar.ingest.sources import WaveformSource
from tstar.records.calibration import Calibration
from tstar.records.channels import Channel, ChannelId
from tstar.service.pipeline.context import Context

Step_co = TypeVar("Step_co", covariant=True)


@dataclass(frozen=True, eq=False)
class Shared:
    """What all units have in common. Each worker gets it once, and results only refer to it."""

    context: Context
    calibration: Calibration | None
    channels: frozenset[ChannelId]
    """Those with both waveforms and metadata."""

    def pack(self, content: object) -> bytes:
        packed = io.BytesIO()
        _Packer(packed, self._places).dump(content)
        return packed.getvalue()

    def unpack(self, packed: bytes) -> Any:
        return _Unpacker(io.BytesIO(packed), self._parts).load()

    def __reduce__(self) -> tuple[Any, ...]:
        return Shared, (self.context, self.calibration, self.channels)  # the places hold in one process only

    @cached_property
    def _parts(self) -> list[Context | Calibration | Channel]:
        return [self.context, *filter(None, [self.calibration]), *self.context.inventory.channels]

    @cached_property
    def _places(self) -> dict[int, int]:
        return {id(part): place for place, part in enumerate(self._parts)}


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, places: dict[int, int]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._places = places

    def persistent_id(self, thing: object) -> int | None:
        return self._places.get(id(thing))


class _Unpacker(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, parts: list[Any]) -> None:
        super().__init__(file)
        self._parts = parts

    def persistent_load(self, place: int) -> Any:
        return self._parts[place]


class WorkUnit(Protocol[Step_co]):
    """A chunk of time or a batch of events. Its steps depend on the samples alone, so any worker can repeat it."""

    @property
    def source(self) -> WaveformSource: ...

    def steps(self, shared: Shared) -> Iterator[Step_co]: ...


class UnitReport(NamedTuple):
    """A whole unit, as it comes back from a worker."""

    packed_steps: list[bytes]
    warnings: list[tuple[int, str]]
    """With their levels."""


def work_on(unit: WorkUnit[Any], shared: Shared) -> UnitReport:
    """Do a whole unit on a worker. Its warnings go back with it, since nobody reads a worker's own log."""
    warnings, logger = _Warnings(), logging.getLogger("tstar")
    logger.addHandler(warnings)
    try:
        unit.source.check_reachable()
        return UnitReport([shared.pack(step) for step in unit.steps(shared)], warnings.kept)
    finally:
        logger.removeHandler(warnings)


class _Warnings(logging.Handler):
    """Keeps those of the thread that made it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._thread = threading.get_ident()
        self.kept: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.kept.append((record.levelno, self.format(record)))
