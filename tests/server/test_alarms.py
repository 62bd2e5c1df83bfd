import resource
import sqlite3
import threading
from contextlib import closing

import psutil
import pytest

from bci_server.alarms.log import AlarmLog
from bci_server.alarms.log_file import AlarmFile
from bci_server.core.errors import BciError
from bci_server.core.events import Alarm
from bci_server.server.assembly import REPLAY_LOG
from tests.support.processes import Server, refusal, wait_until
from tests.support.ward import eventually, seizure_scenario, serving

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
    [("PRAGMA user_version = 4", "newer"), ("PRAGMA application_id = 0", "not an alarm log")],
)
def test_a_newer_or_foreign_database_is_refused(tmp_path, statement, words):
    with closing(AlarmLog(path := tmp_path / "alarms.sqlite")) as log:
        log.flush()
    with closing(sqlite3.connect(path)) as database:
        database.execute(statement)
    with pytest.raises(BciError, match=words):
        AlarmLog(path)


async def test_a_restart_without_the_seizure_model_keeps_the_chair_held(quick_model, tmp_path):
    (scenario := tmp_path / "fit.toml").write_text(SEIZURE_THEN_LEFT)
    async with serving("seizure", replay=scenario, speed=50) as served:
        await served.until(type="alarm", state="raised")
        async with serving(replay="calibration") as beside:
            assert not beside.station.summary()["open_alarms"]
    async with (
        serving(quick_model, replay=scenario, speed=10) as served,
        serving(replay="calibration"),
    ):
        await served.until(lambda event: event["t"] > 10)
        assert {e["reason"] for e in served.events if e["type"] == "command"} == {"seizure"}
        await served.post("/v1/alarms/main-1/acknowledge")
        await served.until(command="left")
    with closing(AlarmLog(REPLAY_LOG)) as log:
        assert not log.book("main").open


def test_a_second_seizure_server_on_the_same_log_is_refused(tmp_path):
    (tmp_path / "link.sqlite").symlink_to(REPLAY_LOG)
    serve = ("serve", "--replay", "seizure", "--model", "seizure", "--port", 0)
    with closing(AlarmLog(REPLAY_LOG)):
        assert "Another server" in refusal(*serve, "--alarm-log", "link.sqlite")


def test_on_a_full_disk_the_watch_starts_and_its_alarms_are_written_when_there_is_room(tmp_path):
    with closing(AlarmLog(REPLAY_LOG)) as log:
        log.write(Alarm(station="main", id="main-1", state="raised", onset=1, confidence=0.9))
    scenario = seizure_scenario(tmp_path / "fit.toml", 20, seconds=40)
    serve = ("serve", "--replay", scenario, "--model", "seizure", "--speed", 10)
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, unlimited[1]))

    def warnings():
        return " ".join(server.get("/v1/status").json()["stations"][0]["warnings"])

    with Server(*serve, preexec_fn=no_room) as server, server.subscribe() as subscriber:
        assert subscriber.next()["alarms"][0]["id"] == "main-1"
        wait_until(lambda: "alarm log" in warnings())
        subscriber.until(state="ended")
        assert [row["id"] for row in server.get("/v1/alarms").json()] == ["main-2", "main-1"]
        psutil.Process(server.process.pid).rlimit(resource.RLIMIT_FSIZE, unlimited)
        wait_until(lambda: not warnings())
        assert server.get("/v1/alarms/main-2/clip").is_success
        server.process.kill()
    with closing(AlarmLog(REPLAY_LOG)) as log:
        assert list(log.book("main").open) == ["main-1", "main-2"]


async def test_a_disk_that_hangs_holds_up_neither_the_alarm_nor_the_commands(tmp_path, monkeypatch):
    unstuck, commit = threading.Event(), AlarmFile.commit
    monkeypatch.setattr(AlarmFile, "commit", lambda *given: unstuck.wait(60) and commit(*given))
    scenario = seizure_scenario(tmp_path / "fit.toml", 20)
    async with serving("seizure", replay=scenario, speed=30) as served:
        try:
            await served.until(type="alarm", state="raised")
            assert (await served.post("/v1/stop")).is_success
            await eventually(lambda: "waiting for the disk" in served.warnings())
            assert (await served.alarms())[0]["id"] == "main-1"
        finally:
            unstuck.set()
    numbers = [event["seq"] for event in served.events]
    assert numbers == list(range(1, len(numbers) + 1))


def test_commits_reach_the_drive_on_macos_too(tmp_path):
    with closing(AlarmFile(tmp_path / "alarms.sqlite", exclusive=True)) as file:
        file.commit([])
        settings = [
            file._db.execute(f"PRAGMA {n}").fetchone() for n in ("fullfsync", "synchronous")
        ]
    assert settings == [(1,), (2,)]
