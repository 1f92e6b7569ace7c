"""The playback server's socket and threads."""

import contextlib
import logging
import select
import socket
import ssl
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from tstar.errors import InputError
from tstar.records.waveforms import Segment
from tstar.settings.addresses import Address
from tstar.simulate.playback.session import Session
from tstar.simulate.playback.sources import PlaybackSource, SegmentSource
from tstar.simulate.playback.tape import Tape

logger = logging.getLogger(__name__)

_MAX_CLIENTS = 100
_POLL_S = 0.05
_LINGER_S = 2.0


def server_tls_context(certificate_file: Path, key_file: Path | None) -> ssl.SSLContext:
    """From PEM files. The key may be in the certificate's file."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate_file, key_file, password="")
    except OSError as error:
        names = f"{certificate_file}, {key_file}" if key_file else certificate_file
        raise InputError(f"{names}: not a PEM certificate with its unencrypted key: {error.strerror}") from error
    return context


class PlaybackServer:
    """Serves a source over SeedLink, inside a `with` block.

    Playback starts when the first client starts streaming. `speed` is data time over real time; 0 or infinity is as
    fast as clients read. Every record stays available, by sequence number and by time, until the block is left.
    """

    def __init__(
        self,
        source: PlaybackSource | Sequence[Segment],
        listen: Address,
        speed: float = 1.0,
        *,
        max_record_s: float | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        if not speed >= 0:
            raise InputError(f"the playback speed must be 0 or more, not {speed}")
        self._source = SegmentSource(source) if isinstance(source, Sequence) else source
        self._speed = speed
        self._max_record_s = max_record_s
        self._tls = tls
        self._closing = threading.Event()
        self._clients: set[socket.socket] = set()
        self._acceptor = threading.Thread(target=self._accept, name="playback", daemon=True)
        self.address = listen
        """Inside the block, with the real port in place of 0."""
        self.finished = threading.Event()
        """Set once the data have ended and a client has been sent all that it asked for."""

    @property
    def error(self) -> Exception | None:
        """What ended the data early, if anything did."""
        return self._tape.error

    def __enter__(self) -> Self:
        family = socket.AF_INET6 if ":" in self.address.host else socket.AF_INET
        try:
            self._listener = socket.create_server(self.address, family=family)
        except OSError as error:
            raise InputError(f"cannot listen on {self.address}: {error.strerror}") from error
        self._listener.setblocking(False)
        self.address = self.address._replace(port=self._listener.getsockname()[1])
        self._tape = Tape(self._source, self._speed, self._max_record_s)
        self._acceptor.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._acceptor.join()
        self._listener.close()
        for client in list(self._clients):
            with contextlib.suppress(OSError):
                socket.socket.shutdown(client, socket.SHUT_RDWR)  # below TLS, whose state is the client's thread's
        self._tape.close()

    def _accept(self) -> None:
        while not self._closing.is_set():
            if not select.select([self._listener], [], [], _POLL_S)[0]:
                continue
            try:
                self._admit(self._listener.accept()[0])
            except OSError as error:
                logger.debug("A client could not be accepted: %s", error)
                self._closing.wait(_POLL_S)

    def _admit(self, client: socket.socket) -> None:
        if len(self._clients) >= _MAX_CLIENTS:
            client.close()
            return
        client.setblocking(True)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls is not None:
            client = self._tls.wrap_socket(client, server_side=True, do_handshake_on_connect=False)
        self._clients.add(client)
        threading.Thread(target=self._serve, args=(client,), name="playback client", daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        try:
            if isinstance(client, ssl.SSLSocket):
                client.do_handshake()
            Session(client, self._source, self._tape, self.finished).run()
            # Let the client hang up: closing on an unread keepalive would reset the link and discard data in flight.
            client.settimeout(_LINGER_S)
            while client.recv(4096):
                pass
        except OSError as error:
            logger.debug("A client left: %s", error)
        finally:
            self._clients.discard(client)
            client.close()
