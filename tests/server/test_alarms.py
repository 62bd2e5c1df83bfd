import sqlite3
from contextlib import closing

import pytest

from bci_server.core.errors import BciError
from bci_server.core.events import Alarm
from bci_server.live.alarm_log import AlarmLog
from tests.support.processes import Server

SEIZURE_THEN_LEFT = """
seconds = 600
[[imagine]]
at = 0
seconds = 600
move = "left"
[[fault]]
kind = "seizure"
at = 20
seconds = 15
"""


def test_an_alarm_outlives_a_crash_and_holds_the_chair_until_acknowledged(quick_model, tmp_path):
    (scenario := tmp_path / "fit.toml").write_text(SEIZURE_THEN_LEFT)
    serve = ("serve", "--replay", scenario, "--model", quick_model, "--model", "seizure")
    with Server(*serve, "--speed", 10) as server, server.subscribe() as subscriber:
        raised = subscriber.until(type="alarm", state="raised")
        server.process.kill()

    with Server(*serve, "--speed", 10) as server, server.subscribe() as late:
        assert [alarm["id"] for alarm in late.next()["alarms"]] == [raised["id"]]
        again = late.until(type="alarm", state="raised")
        assert server.post(f"/v1/alarms/{raised['id']}/acknowledge").is_success
        late.until(type="alarm", state="cleared", id=again["id"])
        late.until(type="command")
        assert {command["reason"] for command in late.of_type("command")} == {"seizure"}
        for _ in range(2):
            assert server.post(f"/v1/alarms/{again['id']}/acknowledge").is_success
        late.until(type="alarm", state="acknowledged", id=again["id"])
        late.until(command="left")
        assert server.post("/v1/alarms/main-99/acknowledge").status_code == 404
        history = [(alarm["id"], alarm["state"]) for alarm in server.get("/v1/alarms").json()]
    assert history == [("main-2", "acknowledged"), ("main-1", "acknowledged")]


def test_an_alarm_that_cannot_be_written_at_once_is_written_later(tmp_path):
    log = AlarmLog(tmp_path / "alarms.sqlite")
    with closing(sqlite3.connect(log.path)) as other_program:
        other_program.execute("BEGIN EXCLUSIVE")
        log.write(Alarm(station="bed", id="bed-1", state="raised", onset=1, confidence=0.9))
        with pytest.raises(BciError, match="cannot be written"):
            log.flush()
    log.close()
    with closing(AlarmLog(log.path)) as reopened:
        assert list(reopened.book("bed").open) == ["bed-1"]


@pytest.mark.parametrize(
    ("statement", "words"),
    [("PRAGMA user_version = 3", "newer"), ("PRAGMA application_id = 0", "not an alarm log")],
)
def test_a_newer_or_foreign_database_is_refused(tmp_path, statement, words):
    with closing(AlarmLog(path := tmp_path / "alarms.sqlite")) as log:
        log.flush()
    with closing(sqlite3.connect(path)) as database:
        database.execute(statement)
    with pytest.raises(BciError, match=words):
        AlarmLog(path)
