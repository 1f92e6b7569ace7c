"""Evaluating a response's stages with evalresp: locked, cached, and cheap to send to another process."""

import os
import pickle
import threading
from collections import OrderedDict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from tstar.records.arrays import Complexes, Floats
from tstar.records.channels import Motion

DERIVATIVES: dict[Motion, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}

_CACHE_BYTES = 32_000_000
_ENTRY_OVERHEAD_BYTES = 500

# evalresp keeps its state in C globals, and crashes when two threads enter it.
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):  # a worker forked in mid-evaluation would inherit the lock held
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


class UnusableResponseError(Exception):
    """The message says why."""


@dataclass(frozen=True)
class Transfer:
    """Counts per metre of ground displacement, as a function of frequency in Hz."""

    motion: Motion
    scale: float
    stages: bytes | None = None
    """A pickled ObsPy response, made by this process or its parent. None for a flat response."""

    def __call__(self, frequencies_hz: Floats) -> Complexes:
        frequencies_hz = np.asarray(frequencies_hz, dtype=np.float64)
        return self.per_sensed_unit(frequencies_hz) * (2j * np.pi * frequencies_hz) ** DERIVATIVES[self.motion]

    def per_sensed_unit(self, frequencies_hz: Floats) -> Complexes:
        """Counts per m, m/s or m/s2, whichever the sensor responds to."""
        if self.stages is None or frequencies_hz.size == 0:
            return np.full(frequencies_hz.shape, self.scale, dtype=np.complex128)
        with _lock:
            return self.scale * _cache.values(self.stages, frequencies_hz.tobytes()).reshape(frequencies_hz.shape)


class _Cache:
    """The most recently used evaluations, bounded in bytes: arrays range from ten frequencies to a million."""

    def __init__(self) -> None:
        self._entries: OrderedDict[tuple[bytes, bytes], Complexes] = OrderedDict()
        self._bytes = 0

    def values(self, stages: bytes, frequencies: bytes) -> Complexes:
        key = (stages, frequencies)
        if key in self._entries:
            self._entries.move_to_end(key)
            return self._entries[key]
        values = self._entries[key] = _evalresp(stages, np.frombuffer(frequencies).copy())
        self._bytes += self._size(key)
        while self._bytes > _CACHE_BYTES:
            self._bytes -= self._size(self._entries.popitem(last=False)[0])
        return values

    @staticmethod
    def _size(key: tuple[bytes, bytes]) -> int:
        stages, frequencies = key
        return len(stages) + 3 * len(frequencies) + _ENTRY_OVERHEAD_BYTES  # a value is twice a frequency's size


_cache = _Cache()


def _evalresp(stages: bytes, frequencies_hz: Floats) -> Complexes:
    return _unpickled(stages).get_evalresp_response_for_frequencies(
        frequencies_hz, output="DEF", hide_sensitivity_mismatch_warning=True
    )


@lru_cache(maxsize=256)
def _unpickled(stages: bytes) -> Any:
    return pickle.loads(stages)
