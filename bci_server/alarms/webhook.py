"""Posts alarms, calls for help and the end of a seizure watch to a URL until it accepts them."""

import asyncio
import json
import logging
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import httpx

from bci_server.alarms.log import AlarmLog
from bci_server.alarms.log_database import time_of_day
from bci_server.alarms.webhook_answer import TIMEOUT, Answer, post
from bci_server.core.errors import BciError
from bci_server.core.events import Alarm, Event, Help, Status
from bci_server.engine.output import Output

log = logging.getLogger(__name__)

FIRST_RETRY, SLOWEST_RETRY = 0.5, 15.0
LAST_CHANCE = 1.0
MOST_REFUSALS = 3
MOST_CRASHES = 6
"""Of the receiver, on one message, before the next is tried to see whether it fares better."""


class Webhook:
    """Messages wait in the alarm log, so they outlast a crash. They go out in order."""

    def __init__(self, url: str, alarm_log: AlarmLog) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise BciError("The webhook is not a web address; give one like https://HOST/PATH.")
        self._alarm_log = alarm_log
        self._outbox = deque(body for _, body in alarm_log.queued())
        self._filled, self._emptied = asyncio.Event(), asyncio.Event()
        self._set_aside = 0
        self.warnings: dict[str, str | None] = {}

    def output(self, person: Callable[[], str | None]) -> Output:
        """For one station, where `person` tells who wears the cap."""
        return _StationMessages(self, person)

    async def run(self) -> None:
        sender = asyncio.create_task(self._send_all())
        try:
            await asyncio.shield(sender)
        finally:
            emptied = asyncio.create_task(self._emptied.wait())
            await asyncio.wait([emptied], timeout=LAST_CHANCE)
            emptied.cancel()
            sender.cancel()
            await asyncio.wait([emptied, sender])

    def post(self, event: Alarm | Help) -> Awaitable[None]:
        """Call once the event is in the log, which knows whose it is."""
        find = self._alarm_log.find if isinstance(event, Alarm) else self._alarm_log.find_call
        row = find(event.id) or {}
        facts = {key: row.get(key) for key in ("person", "onset_at")}
        if row.get("cleared_at"):
            facts |= {"duration": row["duration"], "cut_short": row["cut_short"] or None}
        return self.queue(event, facts)

    def queue(self, event: Event, facts: dict[str, Any]) -> Awaitable[None]:
        known = {key: value for key, value in facts.items() if value is not None}
        stamps = {"delivery": uuid.uuid4().hex, "time": time_of_day()}
        body = json.dumps(event.to_dict() | known | stamps)
        self._alarm_log.queue(body)
        self._outbox.append(body)
        self._emptied.clear()
        self._filled.set()
        return self._alarm_log.saver.save()

    async def _send_all(self) -> None:
        async with await self._client() as client:
            while True:
                while self._outbox:
                    await self._deliver_first(client)
                self._filled.clear()
                self._emptied.set()
                await self._filled.wait()

    async def _client(self) -> httpx.AsyncClient:
        while True:
            try:
                # Loading the certificates takes long enough to hold up commands.
                client = await asyncio.to_thread(httpx.AsyncClient, timeout=TIMEOUT)
            except Exception as error:
                # Neither this nor any other warning quotes an address, which often holds a secret.
                fix = (
                    "for a SOCKS proxy run: pip install 'httpx[socks]'"
                    if isinstance(error, ImportError)
                    else "check ALL_PROXY, HTTPS_PROXY, HTTP_PROXY and SSL_CERT_FILE"
                )
                kind = type(error).__name__
                self._warn("webhook", f"The webhook cannot send anything ({kind}); {fix}.")
                await asyncio.sleep(SLOWEST_RETRY)
            else:
                self._warn("webhook", None)
                return client

    async def _deliver_first(self, client: httpx.AsyncClient) -> None:
        body, delay = self._outbox[0], FIRST_RETRY
        refusals = crashes = 0
        overtaken = False
        while (answer := await post(client, self._url, body)).trouble:
            refusals, crashes = refusals + answer.is_refusal, crashes + answer.is_crash
            if refusals >= MOST_REFUSALS or (overtaken and answer.is_crash):
                break
            self._warn("webhook", f"The webhook {answer.trouble}; retrying.")
            if answer.is_crash and crashes >= MOST_CRASHES and len(self._outbox) > 1:
                await asyncio.sleep(answer.wait)
                if overtaken := not (await post(client, self._url, self._outbox[1])).trouble:
                    self._done(self._outbox[1])
                    continue
            await asyncio.sleep(max(delay, answer.wait))
            delay = min(2 * delay, SLOWEST_RETRY)
        self._warn("webhook", None)
        self._done(body, answer if answer.trouble else None)

    def _done(self, body: str, refusal: Answer | None = None) -> None:
        self._outbox.remove(body)
        if refusal:
            self._alarm_log.set_aside(body, refusal.status)
            self._set_aside += 1
            message = json.loads(body)
            self._warn(
                "webhook refusal",
                f"The webhook refused a message with {refusal.status} "
                f"({message.get('id', message['station'])} {message['state']}), which is set aside "
                f"in the alarm log, making {self._set_aside}; check the receiver.",
            )
        else:
            self._alarm_log.delivered(body)
        self._alarm_log.saver.save()

    def _warn(self, subject: str, message: str | None) -> None:
        if message and message != self.warnings.get(subject):
            log.error(message)
        self.warnings[subject] = message


class _StationMessages(Output):
    def __init__(self, webhook: Webhook, person: Callable[[], str | None]) -> None:
        self._webhook, self._person = webhook, person

    def keep(self, alarm: Alarm | Help) -> Awaitable[None]:
        return self._webhook.post(alarm)

    def on_watch(self, status: Status) -> None:
        self._webhook.queue(status, {"person": self._person()})

    def warnings(self) -> Mapping[str, str | None]:
        return self._webhook.warnings
