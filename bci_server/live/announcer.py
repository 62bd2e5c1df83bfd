"""Passes a station's events on in order, and an alarm or a call for help once it is on disk."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from bci_server.core.events import Alarm, Command, Event, Help

PATIENCE = 0.25
"""Seconds. A slower disk is not waited for: the alarm must be heard, and no command may expire."""


class Announcer:
    """While one station waits for the disk, the loop serves the others.

    A `stop` that ends a move never waits. To keep the order, neither does what came before it.
    """

    def __init__(self, tell: Callable[[Sequence[Event]], object]) -> None:
        self._tell = tell
        self._held: list[Event] = []
        self._waiting: asyncio.Task[None] | None = None
        self._writes: list[asyncio.Future[None]] = []
        self._is_moving = False

    def announce(self, events: Sequence[Event], writes: Sequence[Awaitable[None]] = ()) -> None:
        """`writes` are under way for the alarms and calls among these events."""
        self._writes += map(asyncio.ensure_future, writes)
        due: list[Event] = []
        for event in events:
            if self._held or (writes and isinstance(event, Alarm | Help)):
                self._held.append(event)
            else:
                due.append(event)
            if isinstance(event, Command):
                was_moving, self._is_moving = self._is_moving, event.command != "stop"
                if was_moving and not self._is_moving:
                    due, self._held = due + self._held, []
        if self._writes and not self._waiting:
            self._waiting = asyncio.create_task(self._wait())
        if due:
            self._tell(due)

    async def _wait(self) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + PATIENCE
        while (pending := [w for w in self._writes if not w.done()]) and loop.time() < deadline:
            await asyncio.wait(pending, timeout=deadline - loop.time())
        held, self._held, self._writes, self._waiting = self._held, [], [], None
        if held:
            self._tell(held)

    async def caught_up(self) -> None:
        if self._waiting:
            await asyncio.wait([self._waiting])
