"""A whole server in the test's own process, on a real socket, so that it starts at once."""

import asyncio
import time
from contextlib import asynccontextmanager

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
