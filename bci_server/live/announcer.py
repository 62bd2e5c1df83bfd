"""Passes a station's events on in order, and an alarm only once it is safe on disk."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from bci_server.core.events import Alarm, Event

PATIENCE = 0.25
"""Seconds. A slower disk is not waited for: the alarm must be heard, and no command may expire."""


class Announcer:
    """While one station waits for the disk, the loop serves the others."""

    def __init__(self, tell: Callable[[Sequence[Event]], object]) -> None:
        self._tell = tell
        self._held: list[Event] = []
        self._waiting: asyncio.Task[None] | None = None
        self._writes: list[asyncio.Future[None]] = []

    def announce(self, events: Sequence[Event], writes: Sequence[Awaitable[None]] = ()) -> None:
        """`writes` are under way for the alarms among these events."""
        if writes:
            self._writes += map(asyncio.ensure_future, writes)
            if not self._waiting:
                first = next(n for n, event in enumerate(events) if isinstance(event, Alarm))
                if first:
                    self._tell(events[:first])
                events = events[first:]
                self._waiting = asyncio.create_task(self._wait())
        if self._waiting:
            self._held += events
        elif events:
            self._tell(events)

    async def _wait(self) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + PATIENCE
        while (pending := [w for w in self._writes if not w.done()]) and loop.time() < deadline:
            await asyncio.wait(pending, timeout=deadline - loop.time())
        held, self._held, self._writes, self._waiting = self._held, [], [], None
        self._tell(held)

    async def caught_up(self) -> None:
        if self._waiting:
            await asyncio.wait([self._waiting])
