import asyncio
import json
import os
import socket
import sqlite3
import time
from contextlib import closing
from email.utils import formatdate
from pathlib import Path

import pytest

from bci_server.alarms import webhook
from bci_server.alarms.log import AlarmLog
from bci_server.alarms.webhook_answer import LONGEST_WAIT, seconds_to_wait
from bci_server.core.overrides import Overrides
from bci_server.sources.replay import ReplaySource
from bci_server.sources.scenario import open_playable
from tests.support.amplifier import Amplifier
from tests.support.live import running
from tests.support.processes import wait_until
from tests.support.ward import eventually, receiving


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server


def watched(source, receiver, path=None):
    return running(source, "seizure", alarm_log=AlarmLog(path), webhook=receiver.url)


async def test_alarms_are_retried_across_a_restart_without_holding_up_the_stream(
    receiver, tmp_path
):
    receiver.working = False
    seizure = ReplaySource(open_playable("seizure", Overrides()), speed=60)
    async with watched(seizure, receiver, tmp_path / "log.sqlite") as watcher:
        await watcher.until(state="ended")
        await asyncio.to_thread(wait_until, lambda: len(receiver.refused) > 1)
        assert "answers 503" in watcher.station.summary()["warnings"][0]
    receiver.working = True
    calm = ReplaySource(open_playable("calibration", Overrides()))
    async with watched(calm, receiver, tmp_path / "log.sqlite"):
        await asyncio.to_thread(wait_until, lambda: len(receiver.accepted) == 3)
    assert [body["state"] for body in receiver.accepted[:3]] == ["raised", "cleared", "ended"]
    assert receiver.accepted[0] == receiver.refused[0]


async def test_losing_a_watched_patients_signal_is_announced_and_so_is_its_return(receiver):
    with Amplifier() as amplifier:
        async with watched(amplifier.name, receiver) as watcher:
            await watcher.until(state="live")
            for count, amplifier.silent in enumerate([True, False], 1):
                await asyncio.to_thread(wait_until, lambda n=count: len(receiver.accepted) == n)
    assert [body["state"] for body in receiver.accepted] == ["signal_lost", "live", "ended"]


def a_seizure():
    return ReplaySource(open_playable("seizure", Overrides()), speed=100)


@pytest.mark.parametrize("status", [400, 500])
async def test_a_message_that_is_always_refused_is_set_aside(receiver, monkeypatch, status):
    monkeypatch.setattr(webhook, "FIRST_RETRY", 0.01)
    receiver.answer = lambda body: (status if body["state"] == "raised" else 204, {})
    async with watched(a_seizure(), receiver, path := Path("log.sqlite")) as watcher:
        await eventually(lambda: len(receiver.accepted) == 2)
        (warning,) = watcher.station.summary()["warnings"]
    assert f"with {status} (main-1 raised), which is set aside" in warning
    assert [body["state"] for body in receiver.accepted] == ["cleared", "ended"]
    assert receiver.accepted[0]["duration"] > 0 and receiver.accepted[0]["onset_at"]
    with closing(sqlite3.connect(path)) as db:
        assert not db.execute("SELECT * FROM outbox").fetchall()
        ((answer, body),) = db.execute("SELECT answer, body FROM set_aside")
    assert (answer, json.loads(body)) == (status, receiver.refused[0])


async def test_a_receiver_that_asks_for_time_gets_it_and_loses_nothing(receiver, monkeypatch):
    monkeypatch.setattr(webhook, "FIRST_RETRY", 0.01)
    answers = iter([(429, {"Retry-After": "1"}), *[(429, {})] * 3, *[(500, {})] * 3])
    receiver.answer = lambda body: next(answers, (204, {}))
    async with watched(a_seizure(), receiver) as watcher:
        await eventually(lambda: len(receiver.accepted) == 3)
        assert not watcher.station.warnings
    assert receiver.times[1] - receiver.times[0] >= 1
    assert [body["state"] for body in receiver.accepted] == ["raised", "cleared", "ended"]


def test_retry_after_is_seconds_or_a_date():
    assert seconds_to_wait(formatdate(time.time() + 100, usegmt=True)) == pytest.approx(100, abs=5)
    headers = ["7", "", "soon", "-3", "nan", "1e9", formatdate(0, usegmt=True)]
    assert list(map(seconds_to_wait, headers)) == [7, 0, 0, 0, 0, LONGEST_WAIT, 0]


async def test_a_redirect_is_named_and_not_followed(receiver):
    receiver.answer = lambda body: (302, {"Location": "/elsewhere"})
    async with watched(a_seizure(), receiver) as watcher:
        assert "redirect" in await eventually(lambda: watcher.station.warnings.get("webhook"))


@pytest.mark.parametrize("scheme", ["socks5", "gopher"])
async def test_a_proxy_that_cannot_be_used_is_a_warning(receiver, monkeypatch, scheme):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setenv(
            "ALL_PROXY", f"{scheme}://me:secret@127.0.0.1:{unheard.getsockname()[1]}"
        )
        async with watched(a_seizure(), receiver) as watcher:
            warning = await eventually(lambda: watcher.station.warnings.get("webhook"))
    assert "secret" not in warning
