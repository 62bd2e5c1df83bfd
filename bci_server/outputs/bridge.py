"""What every bridge does: keep only the newest command, and let it run out."""

import asyncio
import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator

from bci_server.core.events import VALID_FOR, Choice, Command, Event


class Bridge(ABC):
    def __init__(self) -> None:
        self._command, self._expires = "stop", 0.0
        self._choice, self._choice_expires = "", 0.0
        self._changed = asyncio.Event()

    async def run(
        self, commands: AsyncIterator[Command], events: AsyncIterator[Event] | None = None
    ) -> None:
        """Until cancelled or `commands` ends or fails. The last thing sent is a stop."""
        tasks = [asyncio.create_task(job) for job in (self._follow(commands), self._stay_up())]
        if events:
            tasks.append(asyncio.create_task(self._follow_choices(events)))
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    @abstractmethod
    async def _stay_up(self) -> None:
        """Connects, passes commands on, and connects again. Sends a stop when cancelled."""

    def _command_now(self) -> str:
        return self._command if time.monotonic() < self._expires else "stop"

    def _choice_now(self) -> str:
        """It runs out as a move does, since it can send a robot on its way."""
        return self._choice if time.monotonic() < self._choice_expires else ""

    async def _until_changed(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()
        self._changed.clear()

    async def _follow(self, commands: AsyncIterator[Command]) -> None:
        async for command in commands:
            if command.command != self._command:
                self._changed.set()
            self._command, self._expires = command.command, time.monotonic() + command.valid_for

    async def _follow_choices(self, events: AsyncIterator[Event]) -> None:
        async for event in events:
            if isinstance(event, Choice) and isinstance(event.choice, str):
                self._choice, self._choice_expires = event.choice, time.monotonic() + VALID_FOR
                self._changed.set()
