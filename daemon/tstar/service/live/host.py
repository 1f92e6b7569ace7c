"""The daemon's dealings with its host: systemd's notices, and output that can neither block nor kill it."""

import logging
import math
import os
import select
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

logger = logging.getLogger(__name__)

_FEEDINGS_PER_PERIOD = 4


class Systemd:
    """Tells systemd that the daemon is ready, alive or stopping (sd_notify(3)), if there is a NOTIFY_SOCKET."""

    def __init__(self) -> None:
        path = os.environ.get("NOTIFY_SOCKET", "")
        self._path = "\0" + path[1:] if path.startswith("@") else path
        period_us = os.environ.get("WATCHDOG_USEC", "")
        is_watched = period_us.isdecimal() and os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._interval_s = int(period_us) / 1e6 / _FEEDINGS_PER_PERIOD if is_watched else None
        self._fed_s = -math.inf

    def feed_watchdog(self) -> None:
        if self._interval_s is not None and (now_s := time.monotonic()) - self._fed_s >= self._interval_s:
            self._fed_s = now_s
            self.tell("WATCHDOG=1")

    def tell(self, state: str) -> None:
        if self._path:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(state.encode(), self._path)


class _NonBlockingStream:
    """Writes whole lines, and drops those that the reader has no room for."""

    def __init__(self, stream: TextIO, name: str | None) -> None:
        stream.flush()
        self._stream, self._name, self._descriptor = stream, name, stream.fileno()
        self._lock = threading.Lock()
        self._unsent = ""
        self._is_dropping = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._lock:
            self._unsent += text
        if text.endswith("\n"):
            self.flush()
        return len(text)

    def flush(self) -> None:
        with self._lock:
            content, self._unsent = self._unsent.encode(self._stream.encoding, "replace"), ""
            if not content:
                return
            failure = self._send(content)
            is_news, self._is_dropping = failure and not self._is_dropping, failure is not None
        if is_news and self._name:
            logger.warning("Dropping lines for %s: %s. The results are still stored", self._name, failure)

    def _send(self, content: bytes) -> str | None:
        try:
            while content:
                if not select.select([], [self._descriptor], [], 0 if self._is_dropping else 1)[1]:
                    return "nothing reads it"
                content = content[os.write(self._descriptor, content[: select.PIPE_BUF]) :]
        except OSError as error:
            return error.strerror or "it failed"
        return None


@contextmanager
def non_blocking_output() -> Iterator[None]:
    """Drop output that nobody reads. The streams belong to the process, so only the main thread replaces them."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            with suppress(AttributeError, OSError, ValueError):  # closed, or not a file
                stack.enter_context(redirect_stdout(_NonBlockingStream(sys.stdout, "standard output")))
            with suppress(AttributeError, OSError, ValueError):
                stack.enter_context(redirect_stderr(_NonBlockingStream(sys.stderr, None)))
        yield
