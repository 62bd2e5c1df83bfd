"""Running a ward and its application under uvicorn."""

import asyncio
import gc
import signal
import socket
import threading
from collections.abc import Callable, Generator
from contextlib import ExitStack, contextmanager
from functools import partial

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

from bci_server.core.limits import MAX_CLIENT_MESSAGE_BYTES
from bci_server.live.ward import Ward
from bci_server.server.connections import Connections
from bci_server.server.listener import Listener

PING_EVERY, PONG_WITHIN = 5.0, 20.0


class Server(uvicorn.Server):
    """Stops the ward before uvicorn closes the sockets, so that subscribers get a last stop."""

    def __init__(
        self, app: FastAPI, listener: Listener, on_start: Callable[[], None] = lambda: None
    ) -> None:
        tls = listener.tls
        config = uvicorn.Config(
            app,
            lifespan="off",
            # Below this level uvicorn logs each address, which for a browser holds the token.
            log_level="warning",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            ws_max_size=MAX_CLIENT_MESSAGE_BYTES,
            ws_ping_interval=PING_EVERY,
            ws_ping_timeout=PONG_WITHIN,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
            ssl_certfile=tls.certificate if tls else None,
            ssl_keyfile=tls.key if tls else None,
        )
        super().__init__(config)
        self._ward: Ward = app.state.ward
        self._listener, self._on_start = listener, on_start

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([])
        if self.config.ssl:
            # Tickets follow the handshake, and can hang a client that reads in a second thread.
            self.config.ssl.num_tickets = 0
        protocol = partial(H11Protocol, self.config, self.server_state, {})
        connections = Connections(self._listener.socket, protocol, self.config.ssl)
        self._accepting = asyncio.create_task(connections.run())
        # A full collection walks every module and model, and would stall a chair for 50 ms or more.
        gc.freeze()
        self._ward.start()
        self._on_start()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._ward.stop()
        self._accepting.cancel()
        await asyncio.wait([self._accepting])
        await super().shutdown([self._listener.socket])
        self._ward.alarm_log.close()

    @contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """A terminal that closes ends the server as SIGTERM does, unless `nohup` says otherwise."""
        hang_up = getattr(signal, "SIGHUP", None)
        is_main = threading.current_thread() is threading.main_thread()
        with super().capture_signals(), ExitStack() as undo:
            if hang_up and is_main and signal.getsignal(hang_up) == signal.SIG_DFL:
                signal.signal(hang_up, lambda _, frame: self.handle_exit(signal.SIGTERM, frame))
                undo.callback(signal.signal, hang_up, signal.SIG_DFL)
            yield
