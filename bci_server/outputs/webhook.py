"""Posts alarms, and the loss of a watched patient's signal, to a URL until it accepts them."""

import asyncio
import json
import logging
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial

import httpx

from bci_server.core.errors import BciError
from bci_server.core.events import Alarm, Event, Status
from bci_server.live.alarm_log import AlarmLog
from bci_server.live.station import Station

log = logging.getLogger(__name__)

TIMEOUT = 5.0
FIRST_RETRY, SLOWEST_RETRY = 0.5, 15.0
LAST_CHANCE = 1.0
GRACE = {"signal_lost": 1.0, "poor_signal": 30.0, "waiting": 30.0}
"""Seconds that a state must last to be worth calling someone for."""


class Webhook:
    """Messages wait in the alarm log, so they outlast a crash. They go out in order."""

    def __init__(self, url: str, alarm_log: AlarmLog, stations: Sequence[Station]) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise BciError("The webhook is not a web address; give one like https://HOST/PATH.")
        self._alarm_log, self._stations = alarm_log, stations
        self._outbox: asyncio.Queue[tuple[int | None, str]] = asyncio.Queue()
        self._timers: dict[str, tuple[str, asyncio.TimerHandle]] = {}
        self._announced: dict[str, str] = {}

    async def run(self) -> None:
        for message in self._alarm_log.queued():
            self._outbox.put_nowait(message)
        for station in self._stations:
            station.listeners.append(partial(self._hear, station))
            self._hear(station, [station.arbiter.status])
        sender = asyncio.create_task(self._send_all())
        try:
            await asyncio.shield(sender)
        finally:
            for _, timer in self._timers.values():
                timer.cancel()
            emptied = asyncio.create_task(self._outbox.join())
            await asyncio.wait([emptied], timeout=LAST_CHANCE)
            emptied.cancel()
            sender.cancel()
            await asyncio.wait([emptied, sender])

    def _hear(self, station: Station, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Alarm):
                self._queue(station, event)
            elif isinstance(event, Status) and any(m.detects_seizures for m in station.models):
                self._watch(station, event.state)

    def _watch(self, station: Station, state: str) -> None:
        timed, timer = self._timers.get(station.name, (None, None))
        if timed == state:
            return
        if timer:
            timer.cancel()
            del self._timers[station.name]
        if state in GRACE:
            timer = asyncio.get_running_loop().call_later(GRACE[state], self._announce, station)
            self._timers[station.name] = state, timer
        else:
            self._announce(station)

    def _announce(self, station: Station) -> None:
        status = station.arbiter.status
        if status.state != self._announced.get(station.name, "live"):
            self._announced[station.name] = status.state
            self._queue(station, status)

    def _queue(self, station: Station, event: Event) -> None:
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        body = json.dumps(event.to_dict() | {"delivery": uuid.uuid4().hex, "time": now})
        number = None
        try:
            number = self._alarm_log.queue(body)
        except BciError as error:
            station.warn("alarm log", str(error))
        self._outbox.put_nowait((number, body))

    async def _send_all(self) -> None:
        # Loading the certificates takes long enough to hold up commands.
        async with await asyncio.to_thread(httpx.AsyncClient, timeout=TIMEOUT) as client:
            while True:
                number, body = await self._outbox.get()
                await self._deliver(client, body)
                try:
                    if number is not None:
                        self._alarm_log.delivered(number)
                except BciError as error:
                    log.error("%s", error)
                self._outbox.task_done()

    async def _deliver(self, client: httpx.AsyncClient, body: str) -> None:
        delay = FIRST_RETRY
        while trouble := await self._post(client, body):
            # The address is left out because it often holds a secret.
            for station in self._stations:
                station.warn("webhook", f"The webhook {trouble}; retrying until it accepts.")
            await asyncio.sleep(delay)
            delay = min(2 * delay, SLOWEST_RETRY)
        for station in self._stations:
            station.warnings.pop("webhook", None)

    async def _post(self, client: httpx.AsyncClient, body: str) -> str | None:
        headers = {"Content-Type": "application/json"}
        try:
            response = await client.post(self._url, content=body, headers=headers)
        except httpx.HTTPError as error:
            return f"cannot be reached ({type(error).__name__})"
        return None if response.is_success else f"answers {response.status_code}"
