"""What the alarm log keeps through renaming, a clock that is set back, a bad disk, and long use."""

import asyncio
import ctypes
import json
import os
import shutil
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyedflib
import pytest

from bci_server.alarms import log_database
from bci_server.alarms.clip_export import clip_stem, export
from bci_server.alarms.clip_file import Clip, ProbabilityTrace, block_bytes, header_bytes
from bci_server.alarms.clip_store import ClipStore
from bci_server.alarms.log import PAGE, AlarmLog
from bci_server.client import connect
from bci_server.core.events import Alarm
from bci_server.core.signal import SignalInfo
from bci_server.server.assembly import REPLAY_LOG
from tests.support.processes import Server
from tests.support.ward import eventually, receiving, seizure_scenario, serving

NO_BOUNDS = {"seizure_start": None, "seizure_end": None}


def raised(number, station="main"):
    return Alarm(station=station, id=f"{station}-{number}", state="raised", onset=0, confidence=0.9)


async def test_ten_thousand_open_alarms_hold_up_neither_the_loop_nor_a_client(monkeypatch):
    with closing(AlarmLog(REPLAY_LOG)) as log:
        for number in range(1, 10_001):
            log.write(raised(number))
    turns, read_in = [0], []

    async def count_turns():
        while True:
            turns[0] += 1
            await asyncio.sleep(0)

    async with serving(replay="calibration") as served:
        async with connect(f"ws://127.0.0.1:{served.port}") as client:
            hello = await anext(event async for event in client.events() if event.type == "hello")
        assert hello.alarms[-1]["id"] == "main-10000"
        assert len(served.station.summary()["open_alarms"]) == 10_000

        finished = AlarmLog._finished
        monkeypatch.setattr(
            AlarmLog, "_finished", lambda *given: read_in.append(turns[0]) or finished(*given)
        )
        counting = asyncio.create_task(count_turns())
        rows = (await served.get("/v1/alarms?limit=100000")).json()
        counting.cancel()
        assert np.unique(read_in, return_counts=True)[1].max() <= PAGE
        assert [row["id"] for row in rows] == [f"main-{n}" for n in range(10_000, 0, -1)]
        assert len((await served.get("/v1/alarms?limit=150&station=main")).json()) == 150


async def test_a_renamed_bed_keeps_its_history_and_its_open_alarm(tmp_path):
    scenario = seizure_scenario(tmp_path / "fit.toml", 40)
    async with serving("seizure", replay=scenario, speed=100, name="old", person="Ann") as served:
        await served.until(type="alarm", state="raised")
    async with serving(replay=scenario, name="new", person="Bea") as served:
        assert served.station.summary()["open_alarms"] == ["old-1"]
        (row,) = (await served.get("/v1/alarms?station=new")).json()
        assert (row["person"], row["state"], row["clip"]) == ("Ann", "raised", True)
        assert row["cut_short"] and row["duration"] > 0

    # With another source too, nothing says which bed it has become.
    with receiving() as receiver:
        options = {"webhook": receiver.url}
        async with serving(replay="calibration", name="other", options=options) as served:
            assert not served.station.summary()["open_alarms"]
            assert (await served.get("/v1/alarms?open=true")).json() == [row]
            assert (await served.post("/v1/alarms/old-1/acknowledge")).is_success
            assert (await served.get("/v1/alarms?open=true")).json() == []
            (body,) = await eventually(lambda: receiver.accepted)
    assert (body["id"], body["state"], body["person"]) == ("old-1", "acknowledged", "Ann")


async def test_clips_give_way_in_the_logs_order_whatever_the_clock_and_reviewed_ones_last(
    monkeypatch,
):
    log, folder = AlarmLog(), Path("clips")

    async def add(store, number):
        with monkeypatch.context() as patch:
            earlier = datetime(2030 - number, 1, 1, tzinfo=UTC).isoformat()
            patch.setattr(log_database, "time_of_day", lambda: earlier)
            log.write(raised(number))
        store.append(clip_stem(log.find(f"main-{number}")), bytes(1000), sync=False)
        await store.saver.save()
        return sorted(int(path.name[5]) for path in folder.iterdir())

    store = ClipStore(folder, 0.0035, log)
    assert [await add(store, number) for number in (1, 2, 3, 4)][-1] == [2, 3, 4]
    log.review("main-2", verdict="false", note="", **NO_BOUNDS)
    assert await add(ClipStore(folder, 0.0035, log), 5) == [2, 4, 5]


def test_an_exported_clip_holds_a_channel_that_drifts_far():
    info, course = SignalInfo(("C3", "C4"), 250.0), ProbabilityTrace(1, 2, 3)
    samples = np.vstack([np.linspace(0, 180_000, 5000), 30 * np.sin(np.arange(5000))])
    Path("a.clip").write_bytes(header_bytes(info, 0.5) + block_bytes(0, samples, course, []))
    alarm = {"onset_at": "2026-01-01T00:00:00+00:00", "verdict": None}
    Path("a.bdf").write_bytes(export(Clip(Path("a.clip")), alarm))
    with pyedflib.EdfReader("a.bdf") as reader:
        np.testing.assert_allclose([reader.readSignal(n)[:5000] for n in (0, 1)], samples, atol=0.1)


def heed_permissions():
    """Root may write anywhere until it gives up CAP_DAC_OVERRIDE."""
    if os.geteuid() == 0:
        assert ctypes.CDLL(None).prctl(24, 1) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="drops a Linux capability")
@pytest.mark.parametrize("crashed", [False, True])
def test_on_a_read_only_disk_the_watch_runs_and_its_alarms_are_printed_at_the_end(
    tmp_path, crashed
):
    (disk := tmp_path / "disk").mkdir()
    with closing(AlarmLog(REPLAY_LOG)) as log:
        log.write(raised(1))
        log.flush()
        if crashed:
            shutil.copy(f"{REPLAY_LOG}-wal", disk)
            shutil.copy(REPLAY_LOG, disk)
    if not crashed:
        shutil.copy(REPLAY_LOG, disk)
    for path in (*disk.iterdir(), disk):
        path.chmod(0o555)
    scenario = seizure_scenario(tmp_path / "fit.toml", 40, seconds=60)
    serve = ("serve", "--replay", scenario, "--model", "seizure", "--speed", 100)
    with Server(*serve, cwd=disk, preexec_fn=heed_permissions) as server:
        server.said("cannot be written")
        with server.subscribe() as subscriber:
            if subscriber.next()["status"]["state"] != "ended":
                subscriber.until(state="ended")
        assert [row["id"] for row in server.get("/v1/alarms").json()] == ["main-2", "main-1"]
    disk.chmod(0o755)
    (line,) = [line for line in server.stderr if "keep it: " in line]
    assert json.loads(line.partition("keep it: ")[2])["id"] == "main-2"


def test_a_replayed_alarm_is_dated_by_the_recordings_clock_and_its_clip_by_ours():
    log, at = AlarmLog(), datetime(2016, 1, 1, 19, 58, 50, tzinfo=UTC)
    log.write(Alarm(id="a-1", state="raised", t=30, onset=16, confidence=0.9), at=at)
    row = log.find("a-1")
    assert (row["onset_at"][:19], row["raised_at"][11:19]) == ("2016-01-01T19:58:36", "19:58:50")
    assert "2016" not in clip_stem(row)
