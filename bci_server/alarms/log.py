"""Every alarm with its review, and the messages that the webhook is owed.

The log is read and changed in memory, so it works whatever the disk does. `saver` brings the same
changes to the file.
"""

import sqlite3
import threading
import weakref
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from bci_server.alarms.log_file import AlarmFile, Change, upgrade
from bci_server.core.events import Alarm
from bci_server.core.saver import Saver
from bci_server.engine.alarm_book import AlarmBook

Row = dict[str, Any]
"""One alarm, as `GET /v1/alarms` gives it."""

_EVENT = """
INSERT INTO alarm_events VALUES (NULL, :now, :station, :id, :state, :t, :onset, :confidence)
"""
_RAISE = """
INSERT OR REPLACE INTO alarms (id, station, person, onset, confidence, t, onset_at, raised_at)
VALUES (:id, :station, :person, :onset, :confidence, :t, :onset_at, :now)
"""
_CHANGES = {
    "raised": _RAISE,
    "cleared": """
        UPDATE alarms SET t = max(t, :t), cleared_at = :now, duration = :duration WHERE id = :id
    """,
    "acknowledged": "UPDATE alarms SET t = max(t, :t), acknowledged_at = :now WHERE id = :id",
}
_REVIEW = """
UPDATE alarms SET reviewed_at = :now, verdict = :verdict, note = :note,
    seizure_start = :seizure_start, seizure_end = :seizure_end
WHERE id = :id
"""
_ROWS = """
SELECT *, CASE WHEN acknowledged_at IS NOT NULL THEN 'acknowledged'
    WHEN cleared_at IS NOT NULL THEN 'cleared' ELSE 'raised' END AS state
FROM alarms
"""


def time_of_day(seconds_ago: float = 0.0) -> str:
    return (datetime.now(UTC) - timedelta(seconds=seconds_ago)).isoformat(timespec="milliseconds")


class AlarmLog:
    """Without a path nothing is saved. A second `exclusive` log on one file is refused."""

    def __init__(self, path: Path | None = None, exclusive: bool = True) -> None:
        self.path = path
        self.saver = Saver(f"The alarm log {path}", self.flush)
        self._file = AlarmFile(path, exclusive) if path else None
        self._unwritten: list[Change] = []
        self._flushing = threading.Lock()
        # Whoever will raise alarms must learn at the start that they cannot be written.
        self._untried = exclusive
        self._db = sqlite3.connect(":memory:", check_same_thread=False)
        # It is only memory, so a log without a file needs no closing.
        weakref.finalize(self, self._db.close).atexit = False
        try:
            if self._file:
                self._file.read_into(self._db)
            upgrade(self._db)
        except BaseException:
            self._release()
            raise
        self._db.row_factory = sqlite3.Row

    def write(self, alarm: Alarm, person: str | None = None, duration: float | None = None) -> None:
        onset_at = time_of_day(max(0.0, alarm.t - alarm.onset))
        facts = vars(alarm) | {"person": person, "duration": duration, "onset_at": onset_at}
        self._change(_EVENT, _CHANGES[alarm.state], **facts)

    def review(self, alarm_id: str, **review: Any) -> None:
        self._change(_REVIEW, id=alarm_id, **review)

    def find(self, alarm_id: str) -> Row | None:
        row = self._db.execute(f"{_ROWS} WHERE id = ?", (alarm_id,)).fetchone()
        return dict(row) if row else None

    def history(self, stations: Collection[str] | None = None, limit: int = -1) -> list[Row]:
        """The newest first."""
        where = "" if stations is None else f"WHERE station IN ({','.join('?' * len(stations))})"
        rows = self._db.execute(
            f"{_ROWS} {where} ORDER BY rowid DESC LIMIT ?", (*(stations or ()), min(limit, 2**62))
        )
        return [dict(row) for row in rows]

    def book(self, station: str) -> AlarmBook:
        """A station's alarms as an earlier run left them."""
        history = self.history([station])
        fields = ("id", "station", "state", "t", "onset", "confidence")
        still_open = [
            Alarm(**{name: alarm[name] for name in fields})
            for alarm in reversed(history)
            if alarm["state"] != "acknowledged"
        ]
        so_far = max((int(alarm["id"].rpartition("-")[2]) for alarm in history), default=0)
        return AlarmBook(station, still_open, so_far)

    def queue(self, body: str) -> None:
        """Keep a message for the webhook until it is `delivered` or `set_aside`."""
        self._change("INSERT INTO outbox (body) VALUES (:body)", body=body)

    def queued(self) -> list[tuple[int, str]]:
        rows = self._db.execute("SELECT number, body FROM outbox ORDER BY number")
        return [(number, body) for number, body in rows]

    def delivered(self, body: str) -> None:
        self._change("DELETE FROM outbox WHERE body = :body", body=body)

    def set_aside(self, body: str, answer: int) -> None:
        self._change(
            "INSERT INTO set_aside VALUES (:now, :answer, :body)", body=body, answer=answer
        )
        self.delivered(body)

    def _change(self, *statements: str, **values: Any) -> None:
        changes = [(statement, values | {"now": time_of_day()}) for statement in statements]
        with self._db:
            for change in changes:
                self._db.execute(*change)
        if self._file:
            self._unwritten += changes

    def flush(self) -> None:
        """Blocks. What fails to be written is kept for the next time."""
        with self._flushing:
            changes = self._unwritten.copy()
            if self._file and (changes or self._untried):
                self._file.commit(changes)
                self._untried = False
                del self._unwritten[: len(changes)]

    def close(self) -> None:
        try:
            if self._unwritten:
                self.flush()
        finally:
            self._release()

    def _release(self) -> None:
        self._db.close()
        if self._file:
            self._file.close()
