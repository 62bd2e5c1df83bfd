"""The fan-out to subscribers. Each has its own queue, so one that stops reading delays nobody."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Collection, Sequence

from bci_server.core.errors import BciError
from bci_server.core.events import VALID_FOR, Command, Event
from bci_server.core.limits import MAX_SUBSCRIBERS
from bci_server.engine.output import Output

QUEUE_LIMIT = 4096
MOVE_KEEPS_FOR = VALID_FOR / 5
"""Seconds. A move that has waited longer in a queue is not sent."""


class Subscription:
    def __init__(self, station: str | None, types: Collection[str] | None) -> None:
        self.station, self._types = station, types
        self._queue: deque[tuple[str, str, float]] = deque()
        """Each event's type and text, and when it expires."""
        self._filled = asyncio.Event()
        self.overflowed = asyncio.Event()
        self._closed = False

    def offer(self, event: Event, text: str, expires: float) -> None:
        if self.overflowed.is_set() or self.station not in (None, event.station):
            return
        if self._types is None or event.type in self._types:
            self._queue.append((event.type, text, expires))
            if len(self._queue) > QUEUE_LIMIT:
                self._shed()
            self._filled.set()

    def _shed(self) -> None:
        """Predictions and commands go out of date, and newer ones follow. The rest must arrive."""
        newest = self._queue.pop()
        self._queue = deque(m for m in self._queue if m[0] not in ("prediction", "command"))
        self._queue.append(newest)
        if len(self._queue) > QUEUE_LIMIT // 2:
            self.overflowed.set()

    def close(self) -> None:
        self._closed = True
        self._filled.set()

    async def next(self) -> str | None:
        """The next message; None once the hub has closed and the queue is empty."""
        while True:
            while self._queue:
                _, text, expires = self._queue.popleft()
                if time.monotonic() < expires:
                    return text
            if self._closed:
                return None
            self._filled.clear()
            await self._filled.wait()


class Hub(Output):
    def __init__(self) -> None:
        self.subscriptions: set[Subscription] = set()

    def subscribe(
        self, station: str | None = None, types: Collection[str] | None = None
    ) -> Subscription:
        if len(self.subscriptions) >= MAX_SUBSCRIBERS:
            raise BciError(f"The server has its limit of {MAX_SUBSCRIBERS} subscribers; close one.")
        subscription = Subscription(station, types)
        self.subscriptions.add(subscription)
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        self.subscriptions.discard(subscription)

    def on_events(self, events: Sequence[Event]) -> None:
        if not self.subscriptions:
            return
        expires = time.monotonic() + MOVE_KEEPS_FOR
        for event in events:
            is_move = isinstance(event, Command) and event.command != "stop"
            text = event.to_json()
            for subscription in self.subscriptions:
                subscription.offer(event, text, expires if is_move else math.inf)

    def close(self) -> None:
        for subscription in self.subscriptions:
            subscription.close()
