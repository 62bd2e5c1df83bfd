"""Drives a ROS robot through rosbridge: a velocity without pause, and zero when in doubt."""

import asyncio
import contextlib
import json
import logging
import time
from collections.abc import AsyncIterator, Mapping

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
from websockets.uri import parse_uri

from bci_server.core.errors import BciError
from bci_server.core.events import VALID_FOR, Command
from bci_server.outputs.ros_messages import STILL, Topic, Velocity

log = logging.getLogger(__name__)

SLOWEST_RATE, FASTEST_RATE = 5, 100
RETRY_AFTER = 0.25
PING_EVERY = 0.1
GIVE_UP_AFTER = 5.0
LAST_ZEROS, BETWEEN_LAST_ZEROS = 3, 0.05
"""Several, because ROS may drop a message whose publisher goes away at once."""
GOODBYE = 1.0


class RosBridge:
    def __init__(
        self, url: str, topic: Topic, velocities: Mapping[str, Velocity], rate: float
    ) -> None:
        try:
            uri = parse_uri(url)
            uri.host.encode("idna")
        except (InvalidURI, ValueError):
            raise BciError(
                "That is not the address of rosbridge; give one like ws://127.0.0.1:9090."
            ) from None
        if not SLOWEST_RATE <= rate <= FASTEST_RATE:
            raise BciError(f"--rate is out of range; give {SLOWEST_RATE} to {FASTEST_RATE} Hz.")
        self._url, self._place = url, f"{uri.host}:{uri.port}"
        self._topic, self._velocities, self._period = topic, velocities, 1 / rate
        self._velocity, self._expires = STILL, 0.0
        self._changed = asyncio.Event()
        self._keeping_up_at = 0.0

    async def run(self, commands: AsyncIterator[Command]) -> None:
        """Until cancelled or `commands` ends or fails. The last thing published is zero."""
        tasks = [asyncio.create_task(job) for job in (self._follow(commands), self._stay_up())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _follow(self, commands: AsyncIterator[Command]) -> None:
        async for command in commands:
            velocity = self._velocities.get(command.command, STILL)
            if velocity != self._velocity:
                self._changed.set()
            self._velocity, self._expires = velocity, time.monotonic() + command.valid_for

    async def _stay_up(self) -> None:
        away = False
        while True:
            try:
                async with connect(
                    self._url,
                    proxy=None,
                    compression=None,
                    open_timeout=GIVE_UP_AFTER,
                    ping_interval=GIVE_UP_AFTER,
                    ping_timeout=GIVE_UP_AFTER,
                    close_timeout=GOODBYE,
                ) as socket:
                    away = False
                    await self._drive(socket)
            except (OSError, WebSocketException) as error:
                if isinstance(error, InvalidStatus) and error.response.status_code < 500:
                    raise BciError(
                        f"{self._place} refuses the connection (HTTP {error.response.status_code});"
                        " check that --rosbridge is the address of rosbridge."
                    ) from error
                if not away:
                    log.warning("Waiting for rosbridge at %s (%s).", self._place, error)
                away = True
            await asyncio.sleep(RETRY_AFTER)

    async def _drive(self, socket: ClientConnection) -> None:
        await socket.send(self._topic.advertise())
        log.info("Publishing %s on %s at %s.", self._topic.type, self._topic.name, self._place)
        self._keeping_up_at = 0.0
        helpers = [asyncio.create_task(job(socket)) for job in (self._ping, _report_complaints)]
        try:
            while True:
                self._changed.clear()
                await socket.send(self._topic.publish(self._velocity_now()))
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(self._period):
                        await self._changed.wait()
        except asyncio.CancelledError:
            await self._halt(socket)
            raise
        finally:
            for helper in helpers:
                helper.cancel()

    def _velocity_now(self) -> Velocity:
        """Zero too while rosbridge lags, or it would act on a heap of old moves when it wakes."""
        good_until = min(self._expires, self._keeping_up_at + VALID_FOR)
        return self._velocity if time.monotonic() < good_until else STILL

    async def _ping(self, socket: ClientConnection) -> None:
        with contextlib.suppress(WebSocketException):  # The next publish meets it too.
            while True:
                asked_at = time.monotonic()
                await (await socket.ping())
                self._keeping_up_at = asked_at
                await asyncio.sleep(PING_EVERY)

    async def _halt(self, socket: ClientConnection) -> None:
        try:
            async with asyncio.timeout(GOODBYE):
                for _ in range(LAST_ZEROS):
                    await socket.send(self._topic.publish(STILL))
                    await asyncio.sleep(BETWEEN_LAST_ZEROS)
                await socket.send(self._topic.unadvertise())
                await (await socket.ping())
        except (TimeoutError, WebSocketException):
            log.error("The last zero may not have reached rosbridge; check that the robot stands.")
        await socket.close()


async def _report_complaints(socket: ClientConnection) -> None:
    """Each once, since a wrong topic draws one for every message."""
    last = None
    with contextlib.suppress(WebSocketException):  # The next publish meets it too.
        async for message in socket:
            try:
                complaint = json.loads(message)["msg"]
            except (ValueError, KeyError, TypeError):
                complaint = message
            if complaint != last:
                log.warning("rosbridge says: %.300r", complaint)
            last = complaint
