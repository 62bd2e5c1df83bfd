"""Turning a message into an event that is safe to act on."""

import math
from typing import get_args

from bci_server.core.errors import BciError
from bci_server.core.events import PROTOCOL_VERSION, Command, CommandName, Event, Hello, parse_event

COMMANDS = get_args(CommandName)


def read_event(message: bytes) -> Event | None:
    """None for a type that a later server adds. Raises `ValueError` if it is malformed."""
    try:
        event = parse_event(message)
    except (KeyError, TypeError, RecursionError) as error:
        raise ValueError(f"not an event: {error!r}") from error
    if event and not isinstance(event.station, str):
        raise ValueError("the station is not a name")
    if isinstance(event, Hello) and event.protocol != PROTOCOL_VERSION:
        raise BciError(
            f"The server speaks protocol {event.protocol} and this client {PROTOCOL_VERSION}; "
            "install the same version of bci-server on both sides."
        )
    if isinstance(event, Command):
        if event.command not in COMMANDS:
            raise ValueError(f"unknown command {event.command!r}")
        if not (_is_number(event.confidence) and _is_number(event.valid_for)):
            raise ValueError("a command's confidence and valid_for must be numbers")
    return event


def _is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))
