"""Loopback servers that misbehave, and a client that collects."""

import contextlib
import socket
import subprocess
import threading
import time

from tests.ingest.samples import merged
from tstar.ingest.seedlink import SeedLinkSource
from tstar.settings.addresses import Address
from tstar.settings.seedlink import SeedLinkServer
from tstar.simulate.playback import SegmentSource
from tstar.simulate.playback.packets import info_packets

ANY_PORT = Address("127.0.0.1", 0)


def wait_until(condition, limit_s=60):
    deadline = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)


@contextlib.contextmanager
def collecting(address, segments, start_time=None, **settings):
    """Yield a running source for the channels of `segments`, and the list that it fills."""
    received = []
    server = SeedLinkServer(address=str(address), retry_delay_s=0.02, **settings)
    source = SeedLinkSource(server, [segment.channel for segment in segments], received.append, start_time)
    source.start()
    try:
        yield source, received
    finally:
        source.stop()


def wait_for_samples(received, expected):
    total = sum(len(segment.samples) for segment in expected)
    wait_until(
        lambda: (
            sum(len(s.samples) for s in list(received)) >= total
            and sum(len(s.samples) for s in merged(received)) >= total
        )
    )


def make_certificate(folder):
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *options], check=True, capture_output=True)
    return certificate, key


@contextlib.contextmanager
def scripted(*scripts):
    """Yield the address of a server that runs one script for each connection, and says nothing to later ones."""
    listener = socket.create_server(ANY_PORT)
    clients = []

    def run(script, client):
        with contextlib.suppress(OSError):
            script(client)

    def accept():
        with contextlib.suppress(OSError):
            for script in scripts:
                clients.append(listener.accept()[0])
                threading.Thread(target=run, args=(script, clients[-1]), daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    try:
        yield Address(*listener.getsockname())
    finally:
        for sock in (listener, *clients):
            hang_up(sock)
            sock.close()


def hang_up(sock):
    with contextlib.suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)


def relay(target, limit_bytes=None, then=hang_up):
    """A script that passes a real server's bytes on, up to a limit."""

    def script(client):
        with socket.create_connection(target) as upstream:

            def forward():
                with contextlib.suppress(OSError):
                    while data := client.recv(4096):
                        upstream.sendall(data)

            threading.Thread(target=forward, daemon=True).start()
            left = limit_bytes or 1 << 60
            while left and (data := upstream.recv(min(left, 65536))):
                client.sendall(data)
                left -= len(data)
            then(client)

    return script


def v3_server(stream, heard, refuse=(), then=lambda client: None, description=b"Test"):
    """A script for an old server: it notes the commands in `heard`, and sends `stream` at the end of them."""

    def script(client):
        for line in client.makefile("rb"):
            command = line.decode().strip()
            heard.append(command)
            if command == "END":
                client.sendall(stream)
                then(client)
            elif command == "INFO STREAMS":
                client.sendall(info_packets(3, "STREAMS", SegmentSource([]), 0))
            elif command == "HELLO":
                client.sendall(b"SeedLink v3.1 (2020.075)\r\n%s\r\n" % description)
            else:
                client.sendall(b"ERROR\r\n" if command.startswith(refuse) else b"OK\r\n")

    return script


def v3_stream(records, first_sequence=1):
    return b"".join(b"SL%06X" % (n % (1 << 24)) + record for n, record in enumerate(records, first_sequence))
