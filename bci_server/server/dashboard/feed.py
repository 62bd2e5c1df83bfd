"""The websocket of traces and electrode quality. Private to the page: it may change at any time."""

from fastapi import APIRouter, WebSocket

from bci_server.core.errors import BciError
from bci_server.server.access import POLICY_VIOLATION
from bci_server.server.dashboard.monitor import Viewer
from bci_server.server.dependencies import TheWard
from bci_server.server.event_socket import TRY_AGAIN_LATER, while_connected

router = APIRouter()


@router.websocket("/dashboard/feed")
async def feed(socket: WebSocket, ward: TheWard, station: str = "") -> None:
    await socket.accept()
    if station not in ward.stations:
        await socket.close(POLICY_VIOLATION, "There is no such station; see /v1/status.")
        return
    try:
        # It asks for no events: it takes a subscriber's place, and ends when the hub closes.
        place = ward.hub.subscribe(station, types=())
    except BciError as error:
        await socket.close(TRY_AGAIN_LATER, str(error))
        return
    try:
        with socket.app.state.monitors[station].watch() as viewer:
            await while_connected(socket, _send_all(socket, viewer), place.next())
    finally:
        ward.hub.unsubscribe(place)


async def _send_all(socket: WebSocket, viewer: Viewer) -> None:
    while True:
        await socket.send_text(await viewer.next())
