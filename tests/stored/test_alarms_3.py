"""The alarm log of version 3 as it was first written, and the way to it. Never write it again."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bci_server.alarms.log import AlarmLog
from bci_server.alarms.seizure_monitor import SeizureMonitor
from bci_server.alarms.watch_memory import WatchMemory
from bci_server.core.events import Help
from tests.support.readings import DETECTOR

STORED = Path(__file__).parent


def copy_of(version):
    return Path(shutil.copy(STORED / version / "alarms.sqlite", "."))


def test_a_log_keeps_its_reviews_its_call_and_what_it_knows_of_the_station():
    with closing(AlarmLog(copy_of("3"))) as log:
        (row,) = log.history()
        WatchMemory("bed", watch := SeizureMonitor([DETECTOR]), log)
        log.expect_stations({"renamed": "amp"})
        assert list(log.book("renamed").open) == ["bed-1"]
        assert list(log.calls("renamed").open) == ["bed-help-1"]
    assert (row["duration"], row["cut_short"], row["note"]) == (58, True, "left arm")
    assert [review["note"] for review in row["earlier_reviews"]] == ["chewing"]
    assert (watch.sensitivity, watch.lapse.state) == ("high", "signal_lost")


@pytest.mark.parametrize("version", ["1", "2"])
def test_an_older_log_keeps_every_value_and_takes_a_call_for_help(version):
    def contents():
        with closing(sqlite3.connect(path)) as db:
            tables = [n for (n,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'")]
            return {table: db.execute(f"SELECT * FROM {table}").fetchall() for table in tables}

    path = copy_of(version)
    before = contents()
    with closing(AlarmLog(path)) as log:
        log.write_call(Help(station="bed", id="bed-help-1", state="raised"))
    after = contents()
    for table, rows in before.items():
        assert [new[: len(old)] for old, new in zip(rows, after[table], strict=True)] == rows
    with closing(AlarmLog(path)) as log:
        assert list(log.calls("bed").open) == ["bed-help-1"]
        assert all(row["logged_at"] == row["raised_at"] for row in log.history())
