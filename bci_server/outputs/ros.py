"""Drives a ROS robot through rosbridge: a velocity without pause, and zero when in doubt."""

import asyncio
import contextlib
import logging
from collections.abc import Mapping

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
from websockets.uri import parse_uri

from bci_server.core.errors import BciError
from bci_server.outputs.bridge import Bridge
from bci_server.outputs.ros_messages import STILL, ChoiceTopic, Topic, Velocity
from bci_server.outputs.ros_queue import ASK_EVERY, ASK_EVERY_WHEN_STILL, QueueWatch, Stalled

log = logging.getLogger(__name__)

SLOWEST_RATE, FASTEST_RATE = 5, 100
RETRY_AFTER = 0.25
GIVE_UP_AFTER = 5.0
LAST_ZEROS, BETWEEN_LAST_ZEROS = 3, 0.05
"""Several, because ROS may drop a message whose publisher goes away at once."""
GOODBYE = 1.0


class RosBridge(Bridge):
    def __init__(
        self,
        url: str,
        topic: Topic,
        velocities: Mapping[str, Velocity],
        rate: float,
        choices: ChoiceTopic | None = None,
    ) -> None:
        super().__init__()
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
        self._choices, self._wants_to_move = choices, asyncio.Event()

    async def _stay_up(self) -> None:
        complaint = None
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
                    queue = QueueWatch(socket)
                    try:
                        await self._drive(socket, queue)
                    finally:
                        complaint = None if queue.has_answered else complaint
            except (OSError, WebSocketException, Stalled) as error:
                if isinstance(error, InvalidStatus) and error.response.status_code < 500:
                    raise BciError(
                        f"{self._place} refuses the connection (HTTP {error.response.status_code});"
                        " check that --rosbridge is the address of rosbridge."
                    ) from error
                if type(error) is not complaint:
                    log.warning("Waiting for rosbridge at %s (%s).", self._place, error)
                complaint = type(error)
            await asyncio.sleep(RETRY_AFTER)

    async def _drive(self, socket: ClientConnection, queue: QueueWatch) -> None:
        await socket.send(self._topic.advertise())
        if self._choices:
            await socket.send(self._choices.advertise())
        reading, asking = asyncio.create_task(queue.read()), asyncio.create_task(self._ask(queue))
        try:
            while not asking.done():
                velocity = self._velocities.get(self._command_now(), STILL)
                if velocity == STILL and not self._choice_now():
                    self._wants_to_move.clear()
                else:
                    self._wants_to_move.set()
                await socket.send(self._topic.publish(velocity if queue.keeps_up else STILL))
                await self._publish_choice(socket, queue)
                await self._until_changed(self._period)
            # Hanging up is the one way to make rosbridge forget the moves in its queue.
            raise asking.result()
        except asyncio.CancelledError:
            asking.cancel()
            await self._halt(socket, queue)
            raise
        finally:
            reading.cancel()
            asking.cancel()

    async def _publish_choice(self, socket: ClientConnection, queue: QueueWatch) -> None:
        if not (self._choices and self._choice):
            return
        if not self._choice_now():
            log.warning("The choice %r is dropped, as rosbridge was not ready.", self._choice)
            self._choice = ""
        elif queue.keeps_up:
            choice, self._choice = self._choice, ""
            await socket.send(self._choices.publish(choice))

    async def _ask(self, queue: QueueWatch) -> Exception:
        """Until rosbridge fails to answer, and gives the reason."""
        try:
            await queue.round_trip()
            log.info("Publishing %s on %s at %s.", self._topic.type, self._topic.name, self._place)
            while True:
                await asyncio.sleep(ASK_EVERY)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(ASK_EVERY_WHEN_STILL):
                        await self._wants_to_move.wait()
                kept_up = queue.keeps_up
                await queue.round_trip()
                if queue.keeps_up and not kept_up:
                    self._changed.set()  # A move that waited for this answer goes out at once.
        except (Stalled, WebSocketException) as error:
            return error

    async def _halt(self, socket: ClientConnection, queue: QueueWatch) -> None:
        try:
            async with asyncio.timeout(GOODBYE):
                for _ in range(LAST_ZEROS):
                    await socket.send(self._topic.publish(STILL))
                    await asyncio.sleep(BETWEEN_LAST_ZEROS)
                await socket.send(self._topic.unadvertise())
                await queue.round_trip()
        except (TimeoutError, WebSocketException, Stalled):
            log.error("The last zero may not have reached rosbridge; check that the robot stands.")
        await socket.close()
