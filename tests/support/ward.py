"""A whole server in the test's own process, on a real socket, so that it starts at once."""

import asyncio
import json
import threading
import time
from contextlib import asynccontextmanager, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from bci_server.live.config import StationSettings
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.server.assembly import assemble_ward
from bci_server.server.listener import Listener
from bci_server.server.serving import Server
from tests.support.live import Watcher
from tests.support.processes import PATIENCE


def seizure_scenario(path, *onsets, seconds=600, lasting=15, more=""):
    fits = (f'[[fault]]\nkind = "seizure"\nat = {at}\nseconds = {lasting}\n' for at in onsets)
    path.write_text(f"seconds = {seconds}\n{''.join(fits)}{more}")
    return path


async def eventually(condition):
    """The first true value of a function, which may be a coroutine function."""
    deadline = time.monotonic() + PATIENCE
    while True:
        result = condition()
        if result := await result if asyncio.iscoroutine(result) else result:
            return result
        assert time.monotonic() < deadline, "timed out"
        await asyncio.sleep(0.02)


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status, headers = self.server.answer(body) if self.server.working else (503, {})
        (self.server.accepted if status == 204 else self.server.refused).append(body)
        self.server.times.append(time.monotonic())
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def receiving():
    """The far end of a webhook, at its `url`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.working, server.accepted, server.refused = True, [], []
        server.answer, server.times = lambda body: (204, {}), []
        server.url = f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield server
        finally:
            server.shutdown()


class Served(Watcher):
    def __init__(self, ward, client):
        super().__init__(next(iter(ward.stations.values())))
        self.ward, self.get, self.post = ward, client.get, client.post
        self.port = client.base_url.port

    async def alarms(self):
        return (await self.get("/v1/alarms")).json()

    def warnings(self):
        return " ".join(self.station.summary()["warnings"])


@asynccontextmanager
async def serving(*models, options=None, tls=None, verify=True, **station):
    """`station` is as in a stations file, and `options` are those of `assemble_ward`."""
    if "replay" in station:
        station["replay"] = str(station["replay"])
    settings = StationSettings(**{"name": "main", "models": tuple(map(str, models))} | station)
    ward, started = assemble_ward([settings], **options or {}), asyncio.Event()
    listener = Listener("127.0.0.1", 0, tls)
    server = Server(create_app(ward, Access()), listener, started.set)
    async with httpx.AsyncClient(
        base_url=listener.page_url, trust_env=False, timeout=PATIENCE, verify=verify
    ) as client:
        served, task = Served(ward, client), asyncio.create_task(server.serve())
        try:
            await started.wait()
            yield served
        finally:
            server.should_exit = True
            await task
