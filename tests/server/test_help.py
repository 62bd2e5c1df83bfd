"""A call for help is kept and passed on as surely as an alarm, and is never taken for one."""

import sqlite3
from contextlib import closing
from pathlib import Path

from bci_server.alarms.log import AlarmLog
from bci_server.server.assembly import REPLAY_LOG
from tests.support.ward import eventually, receiving, serving


async def test_a_call_is_logged_posted_and_open_after_a_restart_without_a_seizure_model():
    with receiving() as receiver:
        receiver.working = False
        chair = {"replay": "calibration", "person": "Ann", "options": {"webhook": receiver.url}}
        async with serving(**chair) as served:
            assert not REPLAY_LOG.exists()
            await served.post("/v1/stop")
            first, again = [(await served.post("/v1/help")).json() for _ in range(2)]
            await served.until(type="help", state="raised")
            with closing(sqlite3.connect(REPLAY_LOG)) as db:
                assert db.execute("SELECT id FROM help_calls").fetchall() == [(first["id"],)]
                assert not db.execute("SELECT * FROM alarm_events").fetchall()
        assert first == again and (first["person"], first["state"]) == ("Ann", "raised")

        receiver.working = True
        async with serving(**chair) as served:
            hello = served.station.hello()
            assert ([call["id"] for call in hello.help], hello.alarms) == ([first["id"]], [])
            assert await served.alarms() == []
            assert (await served.post(f"/v1/alarms/{first['id']}/acknowledge")).status_code == 404
            assert (await served.post("/v1/help/main-1/acknowledge")).status_code == 404
            for _ in range(2):
                assert (await served.post(f"/v1/help/{first['id']}/acknowledge")).is_success
            second = (await served.post("/v1/help")).json()
            await eventually(lambda: len(receiver.accepted) == 3)
            assert (await served.get("/v1/help?open=true")).json() == [second]
            assert len((await served.get("/v1/help")).json()) == 2
    assert [(body["type"], body["id"], body["state"]) for body in receiver.accepted] == [
        ("help", "main-help-1", "raised"),
        ("help", "main-help-1", "acknowledged"),
        ("help", "main-help-2", "raised"),
    ]
    assert {body["person"] for body in receiver.accepted} == {"Ann"}


async def test_a_chair_beside_a_server_that_watches_keeps_its_calls_in_its_own_log():
    with closing(AlarmLog(REPLAY_LOG)) as theirs:
        theirs.flush()
        async with serving(replay="calibration") as served:
            await served.post("/v1/help")
    assert Path("alarms-replay-help.sqlite").exists()
    async with serving(replay="calibration") as served:
        assert served.station.summary()["open_help"] == ["main-help-1"]
        await served.post("/v1/help/main-help-1/acknowledge")
    async with serving(replay="calibration") as served:
        assert served.ward.alarm_log.path == REPLAY_LOG
