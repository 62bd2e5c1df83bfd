"""Accepts connections and keeps them few, so that there is always room for a stop.

uvicorn would wait for ever for a first request, and accept until it has no file descriptors left.
"""

import asyncio
import errno
import socket
import ssl
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bci_server.core.limits import MAX_SUBSCRIBERS

IDLE_FOR = 10.0
"""Seconds in which a connection must bring a whole request."""
SENDING_FOR = 3600.0
"""Seconds in which a client must take a whole answer. uvicorn counts one as done once buffered."""
MOST_PLAIN = 256
"""Connections that are not websockets. For one more, the longest idle are closed."""
MOST_WEBSOCKETS = MAX_SUBSCRIBERS + 64
"""Those beyond the subscribers are being told that there is no room."""
FILES_WANTED = 8192


@dataclass(eq=False)
class _Connection:
    socket: socket.socket
    protocol: Any
    """uvicorn's, whose `cycle` is the latest request."""
    since: float
    opening: asyncio.Task[None] | None = None
    transport: asyncio.Transport | None = None
    cycle: Any = None

    @property
    def is_being_answered(self) -> bool:
        cycle = self.protocol.cycle
        return cycle is not None and not (cycle.more_body or cycle.response_complete)

    @property
    def is_sending(self) -> bool:
        """With TLS the buffer is out of sight, but a transport stays closing until it is empty."""
        transport = self.transport
        if transport is None or self.protocol.cycle is None or self.is_websocket:
            return False
        return transport.is_closing() or transport.get_write_buffer_size() > 0

    @property
    def is_websocket(self) -> bool:
        return self.transport is not None and self.transport.get_protocol() is not self.protocol

    @property
    def is_closed(self) -> bool:
        return self.socket.fileno() < 0

    def has_been_used(self) -> bool:
        """Since the last call. A websocket has pings, but can hang while it is being closed."""
        if self.transport and self.is_websocket:
            return not self.transport.is_closing()
        before, self.cycle = self.cycle, self.protocol.cycle
        return self.cycle is not before or self.is_being_answered

    def drop(self) -> None:
        if self.transport:
            self.transport.abort()
        elif self.opening:
            self.opening.cancel()


class Connections:
    def __init__(
        self, listening: socket.socket, protocol: Callable[[], Any], tls: ssl.SSLContext | None
    ) -> None:
        self._listening, self._protocol, self._tls = listening, protocol, tls
        self._most_plain = min(MOST_PLAIN, _allow_more_files() // 4)
        self._plain: set[_Connection] = set()
        self._websockets: set[_Connection] = set()

    async def run(self) -> None:
        """Until cancelled. What is open then is left to uvicorn."""
        sweeper = asyncio.create_task(self._sweep_forever())
        try:
            await self._accept_forever()
        finally:
            sweeper.cancel()
            for connection in self._plain:
                if not connection.transport:
                    connection.drop()

    async def _accept_forever(self) -> None:
        loop = asyncio.get_running_loop()
        self._listening.setblocking(False)
        while True:
            try:
                accepted, _ = await loop.sock_accept(self._listening)
            except OSError as error:
                if error.errno in (errno.EMFILE, errno.ENFILE):
                    self._thin_out(keep=len(self._plain) // 2)
                await asyncio.sleep(0.01)
                continue
            if len(self._plain) >= self._most_plain:
                self._thin_out(keep=self._most_plain * 3 // 4)
            connection = _Connection(accepted, self._protocol(), time.monotonic())
            connection.opening = asyncio.create_task(self._open(connection))
            self._plain.add(connection)
            # With many clients connecting, accepting never waits, and nothing else would run.
            await asyncio.sleep(0)

    async def _open(self, connection: _Connection) -> None:
        try:
            # A failed TLS handshake is the client's to report.
            with suppress(OSError):
                connection.transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                    lambda: connection.protocol,
                    connection.socket,
                    ssl=self._tls,
                    ssl_shutdown_timeout=SENDING_FOR if self._tls else None,
                )
        finally:
            if not connection.transport:
                self._plain.discard(connection)
                connection.socket.close()

    def _thin_out(self, keep: int) -> None:
        self._sweep()
        by_use = sorted(
            self._plain, key=lambda c: (c.is_being_answered, c.is_sending, c.since), reverse=True
        )
        for connection in by_use[keep:]:
            self._plain.remove(connection)
            connection.drop()

    async def _sweep_forever(self) -> None:
        while True:
            await asyncio.sleep(1.0)
            self._sweep()

    def _sweep(self) -> None:
        now = time.monotonic()
        for group in (self._websockets, self._plain):
            for connection in tuple(group):
                if connection.is_closed:
                    group.remove(connection)
                elif connection.has_been_used():
                    connection.since = now
                elif now - connection.since > (SENDING_FOR if connection.is_sending else IDLE_FOR):
                    group.remove(connection)
                    connection.drop()
        for connection in [each for each in self._plain if each.is_websocket]:
            self._plain.remove(connection)
            if len(self._websockets) < MOST_WEBSOCKETS:
                self._websockets.add(connection)
            else:
                connection.drop()


def _allow_more_files() -> int:
    """How many this process may have open. The usual 1,024, or 256 on macOS, are too few."""
    if sys.platform == "win32":
        return FILES_WANTED
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if not 0 <= soft < FILES_WANTED:
        return FILES_WANTED
    with suppress(ValueError, OSError):
        wanted = min(hard, FILES_WANTED) if hard >= 0 else FILES_WANTED
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]
