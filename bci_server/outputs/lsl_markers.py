"""A station's commands, alarms and rider's events as an LSL marker stream."""

import asyncio
import hashlib
import secrets
import socket
from collections.abc import Sequence

from bci_server.core.errors import BciError
from bci_server.core.events import PROTOCOL_VERSION, Alarm, Choice, Command, Event, Help, Ride
from bci_server.engine.output import Output
from bci_server.live.station import Station
from bci_server.sources.lsl.discovery import OWN_SOURCE_PREFIX
from bci_server.sources.lsl.library import Outlet, pylsl

LINGER = 0.3
"""Seconds for the last stop to reach the listeners, before the process ends."""


class MarkerOutlet(Output):
    """Each marker is an event's JSON, stamped when it was sent so that its age can be told."""

    def __init__(self, station: Station) -> None:
        self._station = station
        info = pylsl.StreamInfo(
            f"bci-server-{station.name}", "Markers", 1, pylsl.IRREGULAR_RATE, "string", _id(station)
        )
        description = info.desc()
        description.append_child_value("station", station.name)
        description.append_child_value("protocol", str(PROTOCOL_VERSION))
        channel = description.append_child("channels").append_child("channel")
        channel.append_child_value("label", "event")
        channel.append_child_value("type", "Marker")
        try:
            self._outlet = Outlet(info)
        except RuntimeError as error:
            raise BciError(
                "The LSL marker stream cannot be opened; check the network and lsl_api.cfg, or "
                "leave out --lsl-out."
            ) from error

    async def run(self) -> None:
        """Until cancelled, which is for when the process is about to end."""
        self._station.outputs.append(self)
        try:
            await asyncio.Event().wait()
        finally:
            if self._outlet.have_consumers():
                await asyncio.sleep(LINGER)
            self._station.outputs.remove(self)

    def on_events(self, events: Sequence[Event]) -> None:
        # liblsl queues for each inlet and drops the oldest when full, so this never waits.
        for event in events:
            if isinstance(event, Command | Alarm | Ride | Choice | Help):
                self._outlet.push_sample([event.to_json()])


def _id(station: Station) -> str:
    """An inlet reattaches by this: to the same chair after a restart, and never to another."""
    source = station.source.description if station.source.identity else secrets.token_hex()
    origin = f"{socket.gethostname()} {source}"
    digest = hashlib.sha256(origin.encode(errors="replace")).hexdigest()[:8]
    return f"{OWN_SOURCE_PREFIX}-{station.name}-{digest}"
