"""What has arrived, and what of it a consumer may be handed now.

Commands are never queued. Only the newest is kept, and its age is judged as it is handed over, so
the expiry holds whatever has become of the connection or its thread.
"""

import logging
import math
import threading
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import itemgetter

from bci_server.client.reading import read_event
from bci_server.core.errors import BciError, name_list
from bci_server.core.events import VALID_FOR, Command, Event, Prediction

log = logging.getLogger("bci_server.client")

EXPIRED, INVALID = "expired", "invalid"
REPEAT_EVERY = 0.2
BACKLOG_LIMIT = 4096


class Closed(Exception):
    """The client was closed, and nothing is left to hand over."""


@dataclass
class Cursor:
    """How far one iterator has come, by the numbers that the inbox gives out."""

    commands_only: bool
    event: int = 0
    command: int = 0
    doing: str = "stop"


class Inbox:
    def __init__(self, wants_commands: bool) -> None:
        self._wants_commands = wants_commands
        self._lock = threading.RLock()
        self._wakers: set[Callable[[], object]] = set()
        self._stations: set[str] = set()
        self._backlog: list[tuple[int, Event]] = []
        self._count = self._handed_out = self._command_number = 0
        self._command = Command(command="stop", confidence=1.0, reason=EXPIRED)
        self._expires = math.inf
        self._closed = self._warned = False
        self._error: Exception | None = None

    def open(self) -> None:
        self._expires = time.monotonic() + VALID_FOR

    def close(self, error: Exception | None = None) -> None:
        with self._changing():
            self.end_move()
            self._closed, self._error = True, self._error or error

    def end_move(self) -> None:
        with self._changing():
            if self._command.command != "stop":
                self._stop(EXPIRED)

    def put(self, message: bytes, sent_after: float) -> None:
        with self._changing():
            if self._closed:
                return
            try:
                event = read_event(message)
            except ValueError as error:
                if not self._warned:
                    log.warning("A message from the server cannot be read (%s).", error)
                self._warned = True
                self._stop(INVALID)
                return
            if event:
                self._stations.add(event.station)
                if len(self._stations) > 1:
                    self.end_move()
                if isinstance(event, Command):
                    self._put_command(event, sent_after)
                else:
                    self._put_event(event)

    def cursor(self, commands_only: bool) -> Cursor:
        return Cursor(commands_only, event=self._handed_out)

    def take(self, cursor: Cursor) -> Event | None:
        """The next event, or None if it is time to wait."""
        with self._lock:
            if self._expires == math.inf:
                raise BciError("The client is not open; use it in a `with` or `async with` block.")
            if not self._closed and time.monotonic() >= self._expires:
                self._stop(EXPIRED)
            if cursor.doing not in ("stop", self._command.command):
                # The end of a move overtakes everything, errors too.
                return self._take_command(cursor)
            if cursor.commands_only and (why := self._why_no_commands()):
                raise BciError(why)
            index = bisect_right(self._backlog, cursor.event, key=itemgetter(0))
            waiting = [] if cursor.commands_only else self._backlog[index : index + 1]
            is_new = cursor.command < self._command_number
            if is_new and not (waiting and waiting[0][0] < self._command_number):
                return self._take_command(cursor)
            if waiting:
                cursor.event, event = waiting[0]
                self._handed_out = max(self._handed_out, cursor.event)
                return event
            if self._closed:
                raise self._error or Closed
            return None

    def seconds_left(self) -> float:
        return max(0.0, self._expires - time.monotonic())

    @contextmanager
    def waking(self, wake: Callable[[], object]) -> Iterator[None]:
        """Calls `wake`, from any thread, on every change."""
        with self._lock:
            self._wakers.add(wake)
        try:
            yield
        finally:
            with self._lock:
                self._wakers.discard(wake)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock:
            yield
            for wake in tuple(self._wakers):
                wake()

    def _why_no_commands(self) -> str | None:
        if len(self._stations) > 1:
            return (
                "Commands from several stations must not be mixed; name one station of "
                f"{name_list(sorted(self._stations))}."
            )
        if not self._wants_commands:
            return "The address leaves commands out; add command to its types."
        return None

    def _put_command(self, command: Command, sent_after: float) -> None:
        lasts = max(0, min(command.valid_for, VALID_FOR))
        if self._why_no_commands():
            self._expires = time.monotonic() + VALID_FOR
        elif command.command == "stop":
            self._replace(command, time.monotonic() + VALID_FOR)
        else:
            self._replace(command, sent_after + lasts)

    def _put_event(self, event: Event) -> None:
        self._count += 1
        self._backlog.append((self._count, event))
        if len(self._backlog) > BACKLOG_LIMIT:
            kept = [item for item in self._backlog if not isinstance(item[1], Prediction)]
            self._backlog = kept[-BACKLOG_LIMIT // 2 :]

    def _stop(self, reason: str) -> None:
        last = self._command
        stop = replace(last, command="stop", confidence=1.0, reason=reason, valid_for=VALID_FOR)
        self._replace(stop, time.monotonic() + REPEAT_EVERY)

    def _replace(self, command: Command, expires: float) -> None:
        self._count += 1
        self._command, self._command_number, self._expires = command, self._count, expires

    def _take_command(self, cursor: Cursor) -> Command:
        command = self._command
        cursor.command, cursor.doing = self._command_number, command.command
        if command.command == "stop":
            return command
        return replace(command, valid_for=self.seconds_left())
