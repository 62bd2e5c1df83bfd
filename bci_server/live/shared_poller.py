"""One thread that visits a ward's beds in turn: far cheaper than waking one for every chunk."""

import asyncio
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from bci_server.live.right_of_way import RightOfWay

SECONDS_A_BED = 0.005
SHORTEST_ROUND, LONGEST_ROUND = 0.02, 0.2
STUCK_AFTER = 0.05
"""Seconds at one bed after which another thread takes over the rest."""
MOST_GIVEN_WAY = 0.05
"""Seconds in a round, so that no number of chairs can starve the beds."""
BEDS_A_DELIVERY = 8


class Bed(Protocol):
    def visit(self) -> bool:
        """Decode what has come. False if it must go on in its own thread."""

    def deliver(self) -> None:
        """On the loop: publish what has been decoded."""


@dataclass(eq=False)
class _Guest:
    bed: Bed
    dismissed: threading.Event
    began: float = 0.0
    held_up: bool = False


class SharedPoller:
    def __init__(self) -> None:
        """Call on the loop."""
        self.right_of_way = RightOfWay()
        self._loop = asyncio.get_running_loop()
        self._lock = threading.Lock()
        self._guests: list[_Guest] = []
        self._due: deque[_Guest] = deque()
        self._visited: deque[Bed] = deque()
        self._delivered = threading.Event()
        self._current: _Guest | None = None
        self._is_walked = False
        self._next_round = self._given_way = 0.0
        self._watchdog: asyncio.TimerHandle | None = None

    def host(self, bed: Bed) -> bool:
        """Blocks while the bed is in the rounds. True if it was dismissed for holding them up."""
        guest = _Guest(bed, threading.Event())
        with self._lock:
            self._guests.append(guest)
            if not self._is_walked:
                self._is_walked = True
                self._start_walker()
                with suppress(RuntimeError):  # The loop has closed.
                    self._loop.call_soon_threadsafe(self._watch)
        guest.dismissed.wait()
        return guest.held_up

    def _start_walker(self) -> None:
        threading.Thread(target=self._walk, name="rounds").start()

    def _walk(self) -> None:
        while self._due or self._begin_round():
            self._give_way()
            guest = self._due.popleft()
            guest.began, self._current = time.monotonic(), guest
            stays = guest.bed.visit()
            with self._lock:
                if guest.held_up:
                    guest.dismissed.set()
                    return
                self._current = None
                if not stays:
                    self._guests.remove(guest)
                    guest.dismissed.set()
            self._visited.append(guest.bed)
            if len(self._visited) >= BEDS_A_DELIVERY or not self._due:
                self._hand_over()

    def _begin_round(self) -> bool:
        time.sleep(max(0.0, self._next_round - time.monotonic()))
        with self._lock:
            self._due.extend(self._guests)
            self._is_walked = is_walked = bool(self._due)
            length = min(max(SHORTEST_ROUND, SECONDS_A_BED * len(self._due)), LONGEST_ROUND)
            self._next_round, self._given_way = time.monotonic() + length, 0.0
        return is_walked

    def _give_way(self) -> None:
        while self._given_way < MOST_GIVEN_WAY and (delay := self.right_of_way.delay()):
            self._given_way += delay
            time.sleep(delay)

    def _hand_over(self) -> None:
        """Waits for the loop, since two threads that contend for the interpreter both crawl."""
        self._give_way()
        self._delivered.clear()
        with suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._deliver)
            self._delivered.wait(STUCK_AFTER)

    def _deliver(self) -> None:
        while self._visited:
            self._visited.popleft().deliver()
        self._loop.call_soon(self._delivered.set)

    def _watch(self) -> None:
        if self._watchdog:
            self._watchdog.cancel()
        with self._lock:
            if (guest := self._current) and time.monotonic() - guest.began > STUCK_AFTER:
                guest.held_up, self._current = True, None
                self._guests.remove(guest)
                self._loop.call_soon(self._deliver)
                self._start_walker()
            if self._is_walked:
                self._watchdog = self._loop.call_later(STUCK_AFTER, self._watch)
