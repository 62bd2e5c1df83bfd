"""The alarm log's SQLite file: its format, its migration, and the lock of the server on it."""

import sqlite3
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bci_server.core.errors import BciError
from bci_server.core.locks import Lock

APPLICATION_ID = int.from_bytes(b"BCIA")
BUSY_TIMEOUT = 1.0
"""Seconds to wait for another program that is writing."""

Change = tuple[str, Mapping[str, Any]]
"""A statement and its values."""

_UPGRADES = (
    f"""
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
    PRAGMA application_id = {APPLICATION_ID}
    """,
    """
    CREATE TABLE alarms (
        id TEXT NOT NULL UNIQUE,
        station TEXT NOT NULL,
        person TEXT,
        onset REAL NOT NULL,
        confidence REAL NOT NULL,
        t REAL NOT NULL,
        duration REAL,
        onset_at TEXT,
        raised_at TEXT NOT NULL,
        cleared_at TEXT,
        acknowledged_at TEXT,
        reviewed_at TEXT,
        verdict TEXT,
        note TEXT,
        seizure_start REAL,
        seizure_end REAL
    );
    INSERT INTO alarms
        (id, station, onset, confidence, t, onset_at, raised_at, cleared_at, acknowledged_at)
    SELECT id, station, onset, confidence, max(t),
        max(CASE state WHEN 'raised' THEN
            strftime('%Y-%m-%dT%H:%M:%f+00:00', logged_at, (onset - t) || ' seconds') END),
        min(logged_at),
        max(CASE state WHEN 'cleared' THEN logged_at END),
        max(CASE state WHEN 'acknowledged' THEN logged_at END)
    FROM alarm_events GROUP BY id ORDER BY min(number);
    CREATE TABLE set_aside (set_aside_at TEXT NOT NULL, answer INTEGER NOT NULL, body TEXT NOT NULL)
    """,
    """
    ALTER TABLE alarms ADD COLUMN cut_short INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE alarms ADD COLUMN logged_at TEXT;
    UPDATE alarms SET logged_at = raised_at;
    CREATE INDEX open_alarms ON alarms (acknowledged_at);
    CREATE TABLE earlier_reviews (
        id TEXT NOT NULL,
        reviewed_at TEXT NOT NULL,
        verdict TEXT NOT NULL,
        note TEXT,
        seizure_start REAL,
        seizure_end REAL
    );
    CREATE INDEX earlier_reviews_by_id ON earlier_reviews (id);
    CREATE TABLE help_calls (
        id TEXT NOT NULL UNIQUE,
        station TEXT NOT NULL,
        person TEXT,
        t REAL NOT NULL,
        raised_at TEXT NOT NULL,
        acknowledged_at TEXT
    );
    CREATE TABLE stations (name TEXT PRIMARY KEY, source TEXT);
    CREATE TABLE lapses (
        station TEXT PRIMARY KEY, since TEXT NOT NULL, state TEXT NOT NULL, detail TEXT NOT NULL
    );
    CREATE TABLE sensitivities (
        station TEXT PRIMARY KEY, chosen TEXT NOT NULL, configured TEXT NOT NULL
    )
    """,
)
"""Each leads from the version of its place in the list to the next."""
VERSION = len(_UPGRADES)


def upgrade(db: sqlite3.Connection) -> None:
    """Bring a new or older log to this version, wholly or not at all."""
    with db:
        db.execute("BEGIN IMMEDIATE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        for number, script in enumerate(_UPGRADES[version:], version + 1):
            for statement in script.split(";"):
                db.execute(statement)
            db.execute(f"PRAGMA user_version = {number}")


def lock_of(path: Path) -> Lock:
    return Lock(path.resolve())


class AlarmFile:
    """For one thread at a time. Only a server that raises alarms needs it to itself."""

    def __init__(self, path: Path, exclusive: bool) -> None:
        if path.is_dir() or not path.parent.is_dir():
            raise BciError(
                f"The alarm log {path} is not a file in a folder that exists; "
                "give --alarm-log another file."
            )
        self._path = path
        self._lock = lock_of(path) if exclusive else None
        self._db: sqlite3.Connection | None = None

    def read_into(self, copy: sqlite3.Connection) -> None:
        """Works on a full or read-only disk too, since an alarm in the file may hold a chair."""
        with self._explained("opened"):
            self._claim(must=False)
            if not (self._path.exists() and self._path.stat().st_size):
                return
            try:
                self._copy(copy, "NORMAL")
            except sqlite3.OperationalError:
                try:
                    # Shared access needs room on the disk for an index; this does not.
                    self._copy(copy, "EXCLUSIVE")
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                        raise
                    self._copy(copy, "EXCLUSIVE", self._without_writing())

    def _without_writing(self) -> str:
        """Options that make no file and take no lock, and still read what a crash has left."""
        if not Path(f"{self._path.resolve()}-wal").exists():
            return "immutable=1"
        return f"mode=ro&vfs={'win32' if sys.platform == 'win32' else 'unix'}-none"

    def _copy(self, copy: sqlite3.Connection, locking: str, options: str = "") -> None:
        address = f"{self._path.resolve().as_uri()}?{options}"
        with closing(sqlite3.connect(address, timeout=BUSY_TIMEOUT, uri=True)) as db:
            db.execute(f"PRAGMA locking_mode = {locking}")
            db.execute("BEGIN")
            if not db.execute("SELECT 1 FROM sqlite_master").fetchall():
                return
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise BciError(f"{self._path} is not an alarm log; give --alarm-log another file.")
            if db.execute("PRAGMA user_version").fetchone()[0] > VERSION:
                raise BciError(
                    f"{self._path} was written by a newer bci-server; upgrade to use it."
                )
            db.backup(copy)

    def commit(self, changes: Sequence[Change]) -> None:
        with self._explained("written"):
            try:
                with self._db or self._open() as db:
                    for statement, values in changes:
                        db.execute(statement, values)
            except sqlite3.Error:
                self._disconnect()
                raise

    def _open(self) -> sqlite3.Connection:
        self._claim(must=True)
        db = self._db = sqlite3.connect(self._path, timeout=BUSY_TIMEOUT, check_same_thread=False)
        db.execute("PRAGMA synchronous = FULL")
        # On macOS a plain fsync leaves the commit in the drive's cache.
        db.execute("PRAGMA fullfsync = ON")
        db.execute("PRAGMA checkpoint_fullfsync = ON")
        # With a write-ahead log, someone who reads the file does not lock us out.
        db.execute("PRAGMA journal_mode = WAL")
        upgrade(db)
        return db

    def _claim(self, must: bool) -> None:
        try:
            taken = self._lock and not self._lock.acquire(patience=BUSY_TIMEOUT)
        except OSError:
            if must:
                raise
            return
        if taken:
            raise BciError(
                f"Another server is logging its alarms in {self._path}; "
                "stop it, or give this one its own file with --alarm-log."
            )

    def _disconnect(self) -> None:
        db, self._db = self._db, None
        if db:
            db.close()

    def close(self) -> None:
        self._disconnect()
        if self._lock:
            self._lock.release()

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise BciError(
                f"The alarm log {self._path} cannot be {verb} "
                f"({getattr(error, 'strerror', error)}); "
                "check the disk, or give --alarm-log another file."
            ) from error
