"""One thread that polls a ward's beds in turn: far cheaper than waking one for every chunk.

Beds that reach the same step of the same model in one cycle have it computed as a batch.
"""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from bci_server.decoding.batch import BatchRequest, compute_batch

SECONDS_A_BED = 0.005
SHORTEST_CYCLE, LONGEST_CYCLE = 0.02, 0.2
STUCK_AFTER = 0.05
"""Seconds at one bed or batch after which another thread takes over the rest."""
BEDS_A_DELIVERY = 8
BEDS_A_BATCH = 16
"""A larger batch saves little more, and would keep a chair waiting."""


class Bed(Protocol):
    def poll(self) -> BatchRequest | bool:
        """Decode what has come. False if it must go on in its own thread.

        After a request, the next poll goes on from there, with or without the result.
        """

    def deliver(self) -> None:
        """On the loop: publish what has been decoded."""


@dataclass(eq=False)
class _Entry:
    bed: Bed
    released: threading.Event = field(default_factory=threading.Event)
    too_slow: bool = False


class SharedPoller:
    def __init__(self) -> None:
        """Call on the loop."""
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        self._entries: list[_Entry] = []
        self._due: deque[_Entry] = deque()
        self._paused: dict[Hashable, dict[_Entry, BatchRequest]] = {}
        self._polled: deque[Bed] = deque()
        self._delivered = threading.Event()
        self._current: _Entry | list[BatchRequest] | None = None
        self._is_running = False
        self._next_cycle = self._began = 0.0
        self._watchdog: asyncio.TimerHandle | None = None

    def include(self, bed: Bed) -> bool:
        """Blocks while the bed is being polled. True if it was released for being too slow."""
        entry = _Entry(bed)
        with self._lock:
            self._entries.append(entry)
            if not self._is_running:
                self._is_running = True
                self._start_thread()
                with suppress(RuntimeError):  # The loop has closed.
                    self._loop.call_soon_threadsafe(self._watch)
        entry.released.wait()
        return entry.too_slow

    def _start_thread(self) -> None:
        threading.Thread(target=self._poll_all, name="poller").start()

    def _poll_all(self) -> None:
        while self._due or self._paused or self._begin_cycle():
            batch = self._ready_batch()
            if not (self._compute(batch) if batch else self._poll(self._due.popleft())):
                return
            if len(self._polled) >= (BEDS_A_DELIVERY if self._due else 1):
                self._hand_over()

    def _poll(self, entry: _Entry) -> bool:
        """False if it took so long that another thread has taken over."""
        self._began, self._current = time.monotonic(), entry
        answer = entry.bed.poll()
        with self._lock:
            if entry.too_slow:
                entry.released.set()
                return False
            self._current = None
            if not answer:
                self._entries.remove(entry)
                entry.released.set()
        if isinstance(answer, BatchRequest):
            self._paused.setdefault(answer.kind, {})[entry] = answer
        else:
            self._polled.append(entry.bed)
        return True

    def _ready_batch(self) -> dict[_Entry, BatchRequest] | None:
        for kind, batch in self._paused.items():
            if len(batch) >= BEDS_A_BATCH or not self._due:
                return self._paused.pop(kind)
        return None

    def _compute(self, batch: dict[_Entry, BatchRequest]) -> bool:
        """Its beds are due first, so that if it sticks, the next thread has each go on alone."""
        self._due.extendleft(reversed(batch))
        if len(batch) == 1:
            return True
        requests = list(batch.values())
        self._began, self._current = time.monotonic(), requests
        compute_batch(requests)
        with self._lock:
            if self._current is not requests:
                return False
            self._current = None
        return True

    def _begin_cycle(self) -> bool:
        time.sleep(max(0.0, self._next_cycle - time.monotonic()))
        with self._lock:
            self._due.extend(self._entries)
            self._is_running = is_running = bool(self._due)
            length = min(max(SHORTEST_CYCLE, SECONDS_A_BED * len(self._due)), LONGEST_CYCLE)
            self._next_cycle = time.monotonic() + length
        return is_running

    def _hand_over(self) -> None:
        """Waits for the loop, since two threads that contend for the interpreter both crawl."""
        self._delivered.clear()
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._deliver)
            self._delivered.wait(STUCK_AFTER)

    def _deliver(self) -> None:
        while self._polled:
            self._polled.popleft().deliver()
        self._loop.call_soon(self._delivered.set)

    def _watch(self) -> None:
        if self._watchdog:
            self._watchdog.cancel()
        with self._lock:
            if (stuck := self._current) and time.monotonic() - self._began > STUCK_AFTER:
                self._current = None
                if isinstance(stuck, _Entry):
                    stuck.too_slow = True
                    self._entries.remove(stuck)
                self._loop.call_soon(self._deliver)
                self._start_thread()
            if self._is_running:
                self._watchdog = self._loop.call_later(STUCK_AFTER, self._watch)
