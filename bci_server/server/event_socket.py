"""The websocket on which events are published."""

import asyncio
import contextlib
from collections.abc import Coroutine
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from bci_server.core.errors import BciError
from bci_server.core.events import EVENT_TYPES
from bci_server.live.hub import Subscription
from bci_server.server.access import POLICY_VIOLATION
from bci_server.server.dependencies import TheWard

GOING_AWAY, TRY_AGAIN_LATER = 1001, 1013
CLOSE_TIMEOUT = 30.0

router = APIRouter()


@router.websocket("/v1/events")
async def events(
    socket: WebSocket, ward: TheWard, station: str | None = None, types: str | None = None
) -> None:
    await socket.accept()
    wanted = {name.strip() for name in types.split(",")} if types else None
    if station is not None and station not in ward.stations:
        await socket.close(POLICY_VIOLATION, "There is no such station; see /v1/status.")
        return
    if wanted and not wanted <= EVENT_TYPES.keys():
        await socket.close(POLICY_VIOLATION, f"Unknown type; use {', '.join(EVENT_TYPES)}.")
        return
    try:
        subscription = ward.hub.subscribe(station, wanted)
    except BciError as error:
        await socket.close(TRY_AGAIN_LATER, str(error))
        return
    # Taken in the same turn of the loop as the subscription, so no event falls between them.
    hellos = [s.hello().to_json() for s in ward.stations.values() if station in (None, s.name)]
    try:
        await while_connected(
            socket, _send_all(socket, hellos, subscription), subscription.overflowed.wait()
        )
    finally:
        ward.hub.unsubscribe(subscription)
    if subscription.overflowed.is_set():
        reason = "Too slow to keep up with alarms and other events; reconnect to catch up."
        with contextlib.suppress(TimeoutError, WebSocketDisconnect):
            await asyncio.wait_for(socket.close(TRY_AGAIN_LATER, reason), CLOSE_TIMEOUT)


async def while_connected(socket: WebSocket, *jobs: Coroutine[Any, Any, Any]) -> None:
    """Run until a job ends or the other side leaves."""
    tasks = [asyncio.create_task(job) for job in (*jobs, _ignore_messages(socket))]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            with contextlib.suppress(WebSocketDisconnect):
                task.result()
    finally:
        for task in tasks:
            task.cancel()


async def _send_all(socket: WebSocket, hellos: list[str], subscription: Subscription) -> None:
    for hello in hellos:
        await socket.send_text(hello)
    while (message := await subscription.next()) is not None:
        await socket.send_text(message)
    await socket.close(GOING_AWAY, "The server is shutting down.")


async def _ignore_messages(socket: WebSocket) -> None:
    """Without a reader, pongs and the other side's goodbye would go unseen."""
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass
