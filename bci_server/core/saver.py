"""Disk work that is done in a thread, and tried again on a timer until it succeeds."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from bci_server.core.errors import BciError

log = logging.getLogger(__name__)

RETRY_AFTER = 1.0
SOON = 0.1
SLOW = 3.0
"""Seconds after which a write that has not come back is reported."""


class Saver:
    """`write` stores whatever is outstanding when it runs, or raises `BciError`."""

    def __init__(self, what: str, write: Callable[[], None]) -> None:
        self.trouble: str | None = None
        """Why the newest attempt failed, or is late."""
        self._what, self._write = what, write
        self._thread = ThreadPoolExecutor(1, "saver")
        self._next: asyncio.TimerHandle | None = None
        self._latest: asyncio.Future[None] | None = None

    def save(self) -> asyncio.Future[None]:
        """Call on the loop. The future ends with this attempt, and never fails."""
        loop = asyncio.get_running_loop()
        self._plan(None)
        done = self._latest = loop.create_future()
        slow = f"{self._what} is waiting for the disk; check it."
        overdue = loop.call_later(SLOW, self._report, slow)

        def finish(attempt: asyncio.Future[None]) -> None:
            overdue.cancel()
            if error := attempt.exception():
                self._plan(RETRY_AFTER)
            if error is None or isinstance(error, BciError):
                self._report(str(error) if error else None)
            else:
                self._report(f"{self._what} has failed ({type(error).__name__}: {error}).")
            if not done.done():
                done.set_result(None)

        loop.run_in_executor(self._thread, self._write).add_done_callback(finish)
        return done

    def save_soon(self) -> None:
        """For a steady flow: many calls share one write, and none hurries a retry."""
        if not self._next:
            self._plan(SOON)

    def _plan(self, delay: float | None) -> None:
        if self._next:
            self._next.cancel()
        self._next = asyncio.get_running_loop().call_later(delay, self._due) if delay else None

    def _due(self) -> None:
        if self._latest and not self._latest.done():
            self._plan(SOON)
        else:
            self.save()

    async def do(self, job: Callable[[], None]) -> None:
        """Other work on the same files, once, and in turn with the writing."""
        await asyncio.get_running_loop().run_in_executor(self._thread, job)

    def _report(self, trouble: str | None) -> None:
        if trouble and trouble != self.trouble:
            log.error(trouble)
        self.trouble = trouble

    async def caught_up(self, patience: float = SLOW) -> None:
        if self._latest and not self._latest.done():
            await asyncio.wait([self._latest], timeout=patience)

    async def finish(self) -> None:
        """With a last attempt at what has failed. A disk that hangs is not waited for."""
        if self.trouble or self._next:
            self.save()
        await self.caught_up()
        self._plan(None)
