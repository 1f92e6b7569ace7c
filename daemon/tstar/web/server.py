"""An HTTP server in a thread of its own."""

import os
import socket
import threading
from typing import Any, Self, cast

import uvicorn
from fastapi import FastAPI
from starlette.types import Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from tstar.errors import InputError
from tstar.settings.addresses import Address

_GRACE_S = 2


class WebServer:
    def __init__(self, app: FastAPI, listen: Address) -> None:
        self.address = listen
        forwarded: Any = ProxyHeadersMiddleware(cast(Any, app), os.environ.get("FORWARDED_ALLOW_IPS", "127.0.0.1"))

        async def with_peer(scope: Scope, receive: Receive, send: Send) -> None:
            """A proxy's headers replace the client's address. A login by proxy needs the connection's own."""
            await forwarded({**scope, "peer": scope.get("client")}, receive, send)

        config = uvicorn.Config(
            with_peer,
            log_config=None,
            access_log=False,
            lifespan="off",
            proxy_headers=False,
            timeout_graceful_shutdown=_GRACE_S,
        )
        self._server = uvicorn.Server(config)

    def __enter__(self) -> Self:
        # Bound here, so that a port in use is the operator's error and not a dead thread.
        family = socket.AF_INET6 if ":" in self.address.host else socket.AF_INET
        try:
            self._socket = socket.create_server(self.address, family=family)
        except OSError as error:
            raise InputError(
                f"cannot serve on {self.address}: {error.strerror}; choose another with --listen"
            ) from error
        self.address = self.address._replace(port=self._socket.getsockname()[1])
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), name="web", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._server.should_exit = True
        self._thread.join(_GRACE_S + 1)
        self._socket.close()
