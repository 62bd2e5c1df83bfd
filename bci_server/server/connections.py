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
MOST_PLAIN = 256
"""Connections that are not websockets. For one more, the longest idle is closed."""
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
        self._websockets: list[asyncio.Transport] = []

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
                    self._drop_idlest()
                await asyncio.sleep(0.01)
                continue
            if len(self._plain) >= self._most_plain:
                self._sweep()
            if len(self._plain) >= self._most_plain:
                self._drop_idlest()
            connection = _Connection(accepted, self._protocol(), time.monotonic())
            connection.opening = asyncio.create_task(self._open(connection))
            self._plain.add(connection)
            # With a crowd at the door, accepting never waits, and nothing else would run.
            await asyncio.sleep(0)

    async def _open(self, connection: _Connection) -> None:
        try:
            # A failed TLS handshake is the client's to report.
            with suppress(OSError):
                connection.transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                    lambda: connection.protocol, connection.socket, ssl=self._tls
                )
        finally:
            if not connection.transport:
                self._plain.discard(connection)
                connection.socket.close()

    def _drop_idlest(self) -> None:
        if self._plain:
            idlest = min(self._plain, key=lambda c: (c.is_being_answered, c.since))
            self._plain.remove(idlest)
            idlest.drop()

    async def _sweep_forever(self) -> None:
        while True:
            await asyncio.sleep(1.0)
            self._sweep()

    def _sweep(self) -> None:
        now = time.monotonic()
        self._websockets = [t for t in self._websockets if not t.is_closing()]
        for connection in tuple(self._plain):
            transport, cycle = connection.transport, connection.protocol.cycle
            if cycle is not connection.cycle or connection.is_being_answered:
                connection.cycle, connection.since = cycle, now
            if transport and connection.socket.fileno() < 0:
                self._plain.remove(connection)
            elif transport and transport.get_protocol() is not connection.protocol:
                self._plain.remove(connection)
                if len(self._websockets) < MOST_WEBSOCKETS:
                    self._websockets.append(transport)
                else:
                    transport.abort()
            elif now - connection.since > IDLE_FOR:
                self._plain.remove(connection)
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
