"""Every alarm with its reviews, every call for help, and the messages that the webhook is owed."""

import json
import logging
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from bci_server.alarms.log_database import LogDatabase, time_of_day
from bci_server.alarms.log_database import Row as Row
from bci_server.alarms.log_file import lock_of
from bci_server.core.events import Alarm, Help
from bci_server.engine.alarm_book import AlarmBook
from bci_server.engine.help_book import HelpBook

log = logging.getLogger(__name__)

PAGE = 100
"""Rows that can be read and encoded between two commands."""

_EVENT = """
INSERT INTO alarm_events VALUES (NULL, :now, :station, :id, :state, :t, :onset, :confidence)
"""
_RAISE = """
INSERT OR REPLACE INTO alarms
    (id, station, person, onset, confidence, t, duration, onset_at, raised_at, logged_at)
VALUES (:id, :station, :person, :onset, :confidence, :t, :duration, :onset_at, :at, :now)
"""
_CLEAR = """
UPDATE alarms SET t = max(t, :t), cleared_at = :at, duration = :duration, cut_short = :cut_short
WHERE id = :id
"""
_CHANGES = {
    "raised": (_RAISE, "INSERT OR REPLACE INTO stations VALUES (:station, :source)"),
    "cleared": (_CLEAR,),
    "acknowledged": ("UPDATE alarms SET t = max(t, :t), acknowledged_at = :now WHERE id = :id",),
}
_KEEP_EARLIER_REVIEW = """
INSERT INTO earlier_reviews
SELECT id, reviewed_at, verdict, note, seizure_start, seizure_end FROM alarms
WHERE id = :id AND verdict IS NOT NULL AND (verdict, note, seizure_start, seizure_end)
    IS NOT (:verdict, :note, :seizure_start, :seizure_end)
"""
_REVIEW = """
UPDATE alarms SET reviewed_at = :now, verdict = :verdict, note = :note,
    seizure_start = :seizure_start, seizure_end = :seizure_end
WHERE id = :id
"""
_ALARMS = """
SELECT rowid AS number, *, CASE WHEN acknowledged_at IS NOT NULL THEN 'acknowledged'
    WHEN cleared_at IS NOT NULL THEN 'cleared' ELSE 'raised' END AS state
FROM alarms
"""
_EARLIER_REVIEWS = """
SELECT reviewed_at, verdict, note, seizure_start, seizure_end FROM earlier_reviews
WHERE id = ? ORDER BY rowid
"""
_CALL_CHANGES = {
    "raised": "INSERT OR REPLACE INTO help_calls VALUES (:id, :station, :person, :t, :now, NULL)",
    "acknowledged": "UPDATE help_calls SET acknowledged_at = :now WHERE id = :id",
}
_CALLS = """
SELECT rowid AS number, *,
    CASE WHEN acknowledged_at IS NULL THEN 'raised' ELSE 'acknowledged' END AS state
FROM help_calls
"""
_OPEN = "acknowledged_at IS NULL"


class AlarmLog(LogDatabase):
    def __init__(self, path: Path | None = None, exclusive: bool = True) -> None:
        super().__init__(path, exclusive)
        self._sources: Mapping[str, str] = {}
        self._renamed: dict[str, str] = {}

    def expect_stations(self, sources: Mapping[str, str]) -> None:
        """Each station's source, by name. One that is gone has been renamed if its source stays."""
        self._sources = sources
        names = {source: name for name, source in sources.items()}
        self._renamed = {
            row["name"]: names[row["source"]]
            for row in self.select("SELECT * FROM stations")
            if row["name"] not in sources and row["source"] in names
        }

    def names_of(self, station: str) -> list[str]:
        """Its name, and those that it had."""
        return [station, *(old for old, new in self._renamed.items() if new == station)]

    def write(
        self,
        alarm: Alarm,
        person: str | None = None,
        duration: float | None = None,
        at: datetime | None = None,
    ) -> None:
        """`at` is the moment of `alarm.t` by a recording's own clock."""
        facts = vars(alarm) | {
            "person": person,
            "source": self._sources.get(alarm.station),
            "duration": duration,
            "cut_short": bool(alarm.cut_short),
            "at": time_of_day(0.0, at),
            "onset_at": time_of_day(max(0.0, alarm.t - alarm.onset), at),
        }
        self.change(_EVENT, *_CHANGES[alarm.state], **facts)

    def extend(self, alarm_id: str, duration: float) -> None:
        """How long a seizure has lasted so far, in case the server never sees its end."""
        self.change(
            "UPDATE alarms SET duration = :duration WHERE id = :alarm AND cleared_at IS NULL",
            alarm=alarm_id,
            duration=duration,
        )

    def review(self, alarm_id: str, **review: Any) -> None:
        self.change(_KEEP_EARLIER_REVIEW, _REVIEW, id=alarm_id, **review)

    def find(self, alarm_id: str) -> Row | None:
        rows = self.select(f"{_ALARMS} WHERE id = ?", alarm_id)
        return self._finished(rows[0]) if rows else None

    def history(
        self, stations: Collection[str] | None = None, only_open: bool = False
    ) -> list[Row]:
        """The newest first."""
        return [row for page in self.pages(stations, only_open) for row in page]

    def pages(
        self, stations: Collection[str] | None = None, only_open: bool = False, limit: int = 2**62
    ) -> Iterator[list[Row]]:
        """The history a little at a time. The log may be changed in between."""
        for page in self._pages(_ALARMS, stations, only_open, limit):
            yield [self._finished(row) for row in page]

    def _pages(
        self, rows: str, stations: Collection[str] | None, only_open: bool, limit: int
    ) -> Iterator[list[Row]]:
        conditions = ["rowid < ?", *([_OPEN] if only_open else [])]
        if stations is not None:
            conditions.append(f"station IN ({','.join('?' * len(stations))})")
        query = f"{rows} WHERE {' AND '.join(conditions)} ORDER BY rowid DESC LIMIT ?"
        before = 2**62
        while page := self.select(query, before, *stations or (), min(limit, PAGE)):
            before, limit = page[-1]["number"], limit - len(page)
            yield page

    def _finished(self, row: Row) -> Row:
        row["cut_short"] = bool(row["cut_short"]) or row["cleared_at"] is None
        row["earlier_reviews"] = self.select(_EARLIER_REVIEWS, row["id"]) if row["verdict"] else []
        return _unnumbered(row)

    def book(self, station: str) -> AlarmBook:
        """A station's alarms as an earlier run left them."""
        fields = ("id", "station", "state", "t", "onset", "confidence")
        still_open = [
            Alarm(**{name: alarm[name] for name in fields})
            for alarm in reversed(self.history(self.names_of(station), only_open=True))
        ]
        return AlarmBook(station, still_open, self._count("alarms", station))

    def _count(self, table: str, station: str) -> int:
        rows = self.select(f"SELECT id FROM {table} WHERE station = ?", station)
        return max((int(row["id"].rpartition("-")[2]) for row in rows), default=0)

    def write_call(self, call: Help, person: str | None = None) -> None:
        statements = _CALL_CHANGES[call.state], *_CHANGES[call.state][1:]
        self.change(
            *statements, **vars(call), person=person, source=self._sources.get(call.station)
        )

    def find_call(self, call_id: str) -> Row | None:
        rows = self.select(f"{_CALLS} WHERE id = ?", call_id)
        return _unnumbered(rows[0]) if rows else None

    def call_pages(
        self, stations: Collection[str] | None = None, only_open: bool = False, limit: int = 2**62
    ) -> Iterator[list[Row]]:
        for page in self._pages(_CALLS, stations, only_open, limit):
            yield [_unnumbered(row) for row in page]

    def calls(self, station: str) -> HelpBook:
        """A station's calls for help as an earlier run left them."""
        still_open = [
            Help(id=call["id"], station=call["station"], state="raised", t=call["t"])
            for page in self.call_pages(self.names_of(station), only_open=True)
            for call in page
        ]
        return HelpBook(station, reversed(still_open), self._count("help_calls", station))

    def queue(self, body: str) -> None:
        """Keep a message for the webhook until it is `delivered` or `set_aside`."""
        self.change("INSERT INTO outbox (body) VALUES (:body)", body=body)

    def queued(self) -> list[tuple[int, str]]:
        rows = self.select("SELECT number, body FROM outbox ORDER BY number")
        return [(row["number"], row["body"]) for row in rows]

    def delivered(self, body: str) -> None:
        self.change("DELETE FROM outbox WHERE body = :body", body=body)

    def set_aside(self, body: str, answer: int) -> None:
        self.change("INSERT INTO set_aside VALUES (:now, :answer, :body)", body=body, answer=answer)
        self.delivered(body)

    def _print_unwritten(self) -> None:
        for name in self.unwritten_ids():
            alarm = self.find(name)
            kind, row = ("alarm", alarm) if alarm else ("call for help", self.find_call(name))
            log.error("This %s is not in %s; keep it: %s", kind, self.path, json.dumps(row))


def _unnumbered(row: Row) -> Row:
    del row["number"]
    return row


def open_alarm_log(path: Path, watches: bool, named: bool) -> AlarmLog:
    """The log for a server. `watches` if it has a seizure model; `named` if the user gave `path`.

    A server without a seizure model makes no file until someone calls for help. It reads the usual
    log, whose open alarms must still hold the chair, unless a server that watches is using that.
    """
    if watches or named:
        return AlarmLog(path, exclusive=watches)
    own = path.with_stem(f"{path.stem}-help")
    if lock_of(path).is_held_by_another():
        return AlarmLog(own, exclusive=False)
    usual = AlarmLog(path, exclusive=False)
    if not own.exists() or any(usual.pages(only_open=True, limit=1)):
        return usual
    earlier = AlarmLog(own, exclusive=False)
    is_unfinished = earlier.queued() or any(earlier.call_pages(only_open=True))
    (usual if is_unfinished else earlier).close()
    return earlier if is_unfinished else usual
