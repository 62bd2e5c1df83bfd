import asyncio
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bci_server.core.overrides import Overrides
from bci_server.live.alarm_log import AlarmLog
from bci_server.outputs.webhook import Webhook
from bci_server.sources.replay import ReplaySource
from bci_server.sources.scenario import open_playable
from tests.support.amplifier import Amplifier
from tests.support.live import running
from tests.support.processes import wait_until


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        working = self.server.working
        (self.server.accepted if working else self.server.refused).append(body)
        self.send_response(204 if working else 503)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.working, server.accepted, server.refused = True, [], []
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield server
        server.shutdown()


def watched(source, receiver, path=None):
    log, url = AlarmLog(path), f"http://127.0.0.1:{receiver.server_port}/hook"
    return running(
        source, "seizure", alarm_log=log, services=lambda s: [Webhook(url, log, [s]).run]
    )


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
