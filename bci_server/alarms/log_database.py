"""The alarm log's tables. They are read and changed in memory, so they work whatever the disk does.

`saver` brings the same changes to the file.
"""

import sqlite3
import threading
import weakref
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from bci_server.alarms.log_file import AlarmFile, Change, upgrade
from bci_server.core.errors import BciError
from bci_server.core.saver import SLOW, Saver

Row = dict[str, Any]


def time_of_day(seconds_ago: float = 0.0, at: datetime | None = None) -> str:
    moment = at.astimezone(UTC) if at else datetime.now(UTC)
    return (moment - timedelta(seconds=seconds_ago)).isoformat(timespec="milliseconds")


class LogDatabase:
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

    def select(self, query: str, *values: object) -> list[Row]:
        return [dict(row) for row in self._db.execute(query, values)]

    def change(self, *statements: str, **values: Any) -> None:
        """The statements may also use `:now`. Call `saver.save()` afterwards."""
        values["now"] = time_of_day()
        changes = [(statement, values) for statement in statements]
        with self._db:
            for change in changes:
                self._db.execute(*change)
        if self._file:
            self._unwritten += changes

    def unwritten_ids(self) -> dict[str, None]:
        """The `id` of each change that has not reached the disk, in order."""
        return {values["id"]: None for _, values in self._unwritten.copy() if "id" in values}

    def flush(self) -> None:
        """Blocks. What fails to be written is kept for the next time."""
        if not self._flushing.acquire(timeout=SLOW):
            raise BciError(f"The alarm log {self.path} is waiting for the disk; check it.")
        try:
            changes = self._unwritten.copy()
            if self._file and (changes or self._untried):
                self._file.commit(changes)
                self._untried = False
                del self._unwritten[: len(changes)]
        finally:
            self._flushing.release()

    def close(self) -> None:
        try:
            if self._unwritten:
                self.flush()
        except BciError:
            self._print_unwritten()
            raise
        finally:
            self._release()

    def _print_unwritten(self) -> None:
        """The last chance to keep what the disk has refused."""

    def _release(self) -> None:
        self._db.close()
        # Closing the file would wait for a write that hangs.
        if self._file and not self._flushing.locked():
            self._file.close()
