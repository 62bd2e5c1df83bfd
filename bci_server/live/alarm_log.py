"""The SQLite log in which every change of an alarm is safe before anyone hears of it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bci_server.core.errors import BciError
from bci_server.core.events import Alarm
from bci_server.engine.alarm_book import AlarmBook

VERSION = 1
APPLICATION_ID = int.from_bytes(b"BCIA")
LOCK_TIMEOUT = 0.1
"""Seconds. Writing happens on the event loop, which must not wait long for another program."""

_SCHEMA = f"""
BEGIN;
CREATE TABLE alarm_events (
    number INTEGER PRIMARY KEY,
    logged_at TEXT NOT NULL,
    station TEXT NOT NULL,
    id TEXT NOT NULL,
    state TEXT NOT NULL,
    t REAL NOT NULL,
    onset REAL NOT NULL,
    confidence REAL NOT NULL
);
CREATE TABLE outbox (number INTEGER PRIMARY KEY AUTOINCREMENT, body TEXT NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_HISTORY = """
SELECT id, station, onset, confidence, max(t) AS t, min(logged_at) AS raised_at,
       max(CASE state WHEN 'cleared' THEN logged_at END) AS cleared_at,
       max(CASE state WHEN 'acknowledged' THEN logged_at END) AS acknowledged_at
FROM alarm_events WHERE ?1 IS NULL OR station = ?1
GROUP BY station, id ORDER BY min(number) DESC
"""


class AlarmLog:
    """Without a path it is kept in memory."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path
        self._unwritten: list[tuple[Any, ...]] = []
        with self._explained("opened"):
            self._db = sqlite3.connect(path or ":memory:", LOCK_TIMEOUT, check_same_thread=False)
            try:
                self._prepare()
            except Exception:
                self._db.close()
                raise

    def _prepare(self) -> None:
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._db.executescript(_SCHEMA)
        if self._db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise BciError(f"{self.path} is not an alarm log; give --alarm-log another file.")
        if self._db.execute("PRAGMA user_version").fetchone()[0] > VERSION:
            raise BciError(f"{self.path} was written by a newer bci-server; upgrade to use it.")
        # With a write-ahead log, someone who reads the file does not lock us out.
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")
        self._db.row_factory = sqlite3.Row

    def write(self, alarm: Alarm) -> None:
        """What fails to be written is kept, and tried again with the next and on closing."""
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        self._unwritten.append(
            (now, alarm.station, alarm.id, alarm.state, alarm.t, alarm.onset, alarm.confidence)
        )
        self.flush()

    def flush(self) -> None:
        if self._unwritten:
            with self._explained("written"), self._db:
                insert = "INSERT INTO alarm_events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
                self._db.executemany(insert, self._unwritten)
            self._unwritten.clear()

    def history(self, station: str | None = None) -> list[dict[str, Any]]:
        """Every alarm, the newest first."""
        with self._explained("read"):
            alarms = [dict(row) for row in self._db.execute(_HISTORY, (station,))]
        for alarm in alarms:
            reached = (state for state in ("acknowledged", "cleared") if alarm[f"{state}_at"])
            alarm["state"] = next(reached, "raised")
        return alarms

    def book(self, station: str) -> AlarmBook:
        """A station's alarms as an earlier run left them."""
        history = self.history(station)
        fields = ("id", "station", "state", "t", "onset", "confidence")
        still_open = [
            Alarm(**{name: alarm[name] for name in fields})
            for alarm in reversed(history)
            if alarm["state"] != "acknowledged"
        ]
        so_far = max((int(alarm["id"].rpartition("-")[2]) for alarm in history), default=0)
        return AlarmBook(station, still_open, so_far)

    def queue(self, body: str) -> int:
        """Keep a message for the webhook until `delivered` is told its number."""
        with self._explained("written"), self._db:
            return self._db.execute("INSERT INTO outbox (body) VALUES (?)", (body,)).lastrowid or 0

    def queued(self) -> list[tuple[int, str]]:
        with self._explained("read"):
            rows = self._db.execute("SELECT number, body FROM outbox ORDER BY number")
            return [(number, body) for number, body in rows]

    def delivered(self, number: int) -> None:
        with self._explained("written"), self._db:
            self._db.execute("DELETE FROM outbox WHERE number = ?", (number,))

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._db.close()

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise BciError(
                f"The alarm log {self.path} cannot be {verb} ({error}); "
                "check the disk, or give --alarm-log another file."
            ) from error
