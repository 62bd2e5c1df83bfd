"""Keeps a station's worker going, in its own thread or in the shared poller, and feeds the loop."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

from bci_server.core.deliveries import Signal, WouldBlock
from bci_server.decoding.batch import BatchRequest
from bci_server.engine.output import Outcome
from bci_server.live.shared_poller import LONGEST_CYCLE, SharedPoller
from bci_server.live.worker import Result, Worker

ALONE_FOR = 10.0
"""Seconds for which a bed that has held up the shared poller stays out of it."""


class Runner:
    def __init__(
        self, worker: Worker, handle: Callable[[Outcome], None], poller: SharedPoller | None
    ) -> None:
        """Call on the loop, where `handle` is called too."""
        self._worker, self._handle, self._poller = worker, handle, poller
        self._loop = asyncio.get_running_loop()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._news: deque[Outcome | Exception | None] = deque()
        self._may_step: SimpleQueue[None] = SimpleQueue()
        self._is_over = False
        self._alone_until = 0.0

    async def run(self, name: str) -> None:
        """Until the source ends. Raises what the worker or `handle` raised."""
        self._may_step.put(None)
        if self._worker.live:
            # One step ahead of the loop, the thread is back at its amplifier without being woken.
            self._may_step.put(None)
        threading.Thread(target=self._work, name=f"station-{name}").start()
        try:
            await self._ended
        finally:
            self._worker.stopping.set()
            self._may_step.put(None)

    def poll(self) -> BatchRequest | bool:
        while self._belongs_in_poller():
            result = self._step()
            if isinstance(result, BatchRequest):
                return result
            if isinstance(result, WouldBlock):
                return not result.blocks
            if result is None or not isinstance(result.delivery, Signal):
                break
        return False

    def deliver(self) -> None:
        while self._news and not self._ended.done():
            news = self._news.popleft()
            try:
                if news is None:
                    self._ended.set_result(None)
                elif isinstance(news, Exception):
                    self._ended.set_exception(news)
                else:
                    self._handle(news)
            except Exception as error:  # Raised from `run`.
                self._ended.set_exception(error)

    def _belongs_in_poller(self) -> bool:
        return bool(self._poller) and self._worker.is_bed and not self._worker.stopping.is_set()

    def _work(self) -> None:
        worker = self._worker
        while not self._is_over:
            self._may_step.get()
            if worker.stopping.is_set():
                break
            worker.waits = not self._belongs_in_poller()
            while isinstance(result := self._step(), BatchRequest):
                pass  # In its own thread, a bed computes every step itself.
            if isinstance(result, WouldBlock) and not (result.blocks or worker.waits):
                self._wait_for_samples()
            with suppress(RuntimeError):  # The loop has closed.
                self._loop.call_soon_threadsafe(self._deliver_and_go_on)
        worker.results.close()

    def _wait_for_samples(self) -> None:
        if time.monotonic() < self._alone_until:
            # At the poller's pace, or an overloaded machine would be given still more to do.
            self._worker.stopping.wait(LONGEST_CYCLE)
        elif self._poller and self._poller.include(self):
            self._alone_until = time.monotonic() + ALONE_FOR

    def _step(self) -> Result | None:
        try:
            result = next(self._worker.results, None)
        except Exception as error:  # Raised from `run`.
            self._news.append(error)
            result = None
        if result is None or isinstance(result, Outcome):
            self._news.append(result)
            self._is_over = result is None
        return result

    def _deliver_and_go_on(self) -> None:
        self.deliver()
        # Subscribers go first: a woken worker would compete with them for the interpreter.
        self._loop.call_soon(self._may_step.put, None)
