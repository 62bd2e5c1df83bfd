"""The async client and its blocking twin: two ways to wait on the same inbox."""

import asyncio
import contextlib
import ssl
import threading
from collections.abc import AsyncIterator, Iterator
from typing import Generic, Self, TypeVar, cast

from bci_server.client.address import parse_address
from bci_server.client.inbox import Closed, Inbox
from bci_server.client.link import Link
from bci_server.core.events import Command, Event

E = TypeVar("E", bound=Event)


def connect(
    url: str,
    station: str | None = None,
    token: str | None = None,
    *,
    tls: ssl.SSLContext | None = None,
) -> "Client":
    """For `async with`, which returns at once, whether or not the server is there yet."""
    return Client(Link(parse_address(url, station, token), tls))


def connect_blocking(
    url: str,
    station: str | None = None,
    token: str | None = None,
    *,
    tls: ssl.SSLContext | None = None,
) -> "BlockingClient":
    """`connect` for a plain `with` and `for`."""
    return BlockingClient(Link(parse_address(url, station, token), tls))


class Client:
    def __init__(self, link: Link) -> None:
        self._link = link

    async def __aenter__(self) -> Self:
        self._link.open()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await asyncio.to_thread(self._link.close)

    def commands(self) -> AsyncIterator[Command]:
        """The newest command, at least every 0.5 s. A move's `valid_for` is what is left of it."""
        return _Reader(self._link.inbox, commands_only=True)

    def events(self) -> AsyncIterator[Event]:
        """Events of every type. The commands among them are those of `commands`."""
        return _Reader(self._link.inbox, commands_only=False)


class BlockingClient:
    def __init__(self, link: Link) -> None:
        self._link = link

    def __enter__(self) -> Self:
        self._link.open()
        return self

    def __exit__(self, *exception: object) -> None:
        self._link.close()

    def commands(self) -> Iterator[Command]:
        """As `Client.commands`."""
        return _Reader(self._link.inbox, commands_only=True)

    def events(self) -> Iterator[Event]:
        """As `Client.events`."""
        return _Reader(self._link.inbox, commands_only=False)


class _Reader(Generic[E]):
    """Not a generator, which a time-out around one step would end for good."""

    def __init__(self, inbox: Inbox, commands_only: bool) -> None:
        self._inbox, self._cursor = inbox, inbox.cursor(commands_only)

    def __iter__(self) -> Self:
        return self

    def __aiter__(self) -> Self:
        return self

    def __next__(self) -> E:
        changed = threading.Event()
        with self._inbox.waking(changed.set), contextlib.suppress(Closed):
            while (event := self._inbox.take(self._cursor)) is None:
                changed.wait(self._inbox.seconds_left())
                changed.clear()
            return cast(E, event)
        raise StopIteration

    async def __anext__(self) -> E:
        # Other tasks get their turn first: nothing may come between taking and handing over.
        await asyncio.sleep(0)
        loop, changed = asyncio.get_running_loop(), asyncio.Event()
        with (
            self._inbox.waking(lambda: loop.call_soon_threadsafe(changed.set)),
            contextlib.suppress(Closed),
        ):
            while (event := self._inbox.take(self._cursor)) is None:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(self._inbox.seconds_left()):
                        await changed.wait()
                changed.clear()
            return cast(E, event)
        raise StopAsyncIteration
