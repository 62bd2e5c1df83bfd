"""How far rosbridge is behind with what it was sent.

It answers pings at once, but puts every operation in one queue for each client. So a service is
called through that queue: the answer, even a failure, shows that all before it has been handled.
"""

import asyncio
import contextlib
import json
import logging
import math
import time

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import WebSocketException

log = logging.getLogger(__name__)

SERVICE = "/rosapi/get_time"
ASK_EVERY, ASK_EVERY_WHEN_STILL = 0.1, 10.0
"""On ROS 2 each call makes a new client in rosbridge, with a race that can break it for good."""
MOST_LAG = 0.25
STALLED_AFTER = 2.0


class Stalled(Exception):
    pass


class QueueWatch:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket = socket
        self._asked, self._answered = 0, asyncio.Event()
        self._waiting_since, self._took, self._answered_at = math.inf, math.inf, -math.inf

    @property
    def has_answered(self) -> bool:
        return self._took < math.inf

    @property
    def keeps_up(self) -> bool:
        """False also if it has not been asked of late, for it may have stalled since."""
        now = time.monotonic()
        is_known = now - self._answered_at <= ASK_EVERY + MOST_LAG
        return is_known and max(self._took, now - self._waiting_since) <= MOST_LAG

    async def round_trip(self) -> None:
        self._asked += 1
        self._answered.clear()
        self._waiting_since = time.monotonic()
        call = {"op": "call_service", "id": f"bci-{self._asked}", "service": SERVICE, "args": {}}
        try:
            async with asyncio.timeout(STALLED_AFTER):
                await self._socket.send(json.dumps(call))
                await self._answered.wait()
        except TimeoutError:
            raise Stalled(
                f"it does not answer {SERVICE}: it is overloaded, or its services_glob forbids that"
            ) from None
        self._answered_at = time.monotonic()
        self._took, self._waiting_since = self._answered_at - self._waiting_since, math.inf

    async def read(self) -> None:
        """Takes the answers, and shows each complaint once: a wrong topic draws many."""
        last = None
        with contextlib.suppress(WebSocketException):  # The next publish meets it too.
            async for text in self._socket:
                message = _fields(text)
                if message.get("op") == "service_response":
                    if message.get("id") == f"bci-{self._asked}":
                        self._answered.set()
                elif (complaint := message.get("msg", text)) != last:
                    log.warning("rosbridge says: %.300r", last := complaint)


def _fields(text: str | bytes) -> dict[str, object]:
    try:
        message = json.loads(text)
    except ValueError:
        return {}
    return message if isinstance(message, dict) else {}
