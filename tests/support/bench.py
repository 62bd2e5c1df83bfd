"""A station and its routes in the test's own process, on a person who outruns the clock."""

import asyncio
import shutil
from contextlib import asynccontextmanager
from pathlib import Path

import httpx

from bci_server.alarms.log import AlarmLog
from bci_server.core.events import Command
from bci_server.engine.output import DeliveryCallback, EventCallback
from bci_server.live.station import Station
from bci_server.live.ward import Ward
from bci_server.server.access import Access
from bci_server.server.app import create_app
from bci_server.sources.replay import ReplaySource
from bci_server.sources.selectable import SelectableSource
from bci_server.sources.simulator.steered import SteeredPerson
from tests.support.processes import PATIENCE

HANG = 2 * PATIENCE
"""Seconds. Training gives way to everything else on the machine."""
QUICK = {"recipe": "quick", "trials": 3, "cue_seconds": 3, "rest_seconds": 3}


class Bench:
    def __init__(self, models=(), speed=20, simulated=True):
        """If not `simulated`, the person passes for a real one."""
        self.person, log = SteeredPerson(seed=5), AlarmLog()
        self.person.simulated = simulated
        source = SelectableSource(ReplaySource(self.person, speed), "bench")
        self.station = Station("main", source, models, log)
        self.ward = Ward([self.station], log)
        self.commands = []
        self.station.outputs.append(
            EventCallback(
                lambda events: self.commands.extend(e for e in events if isinstance(e, Command))
            )
        )

    @asynccontextmanager
    async def serving(self, app):
        self.ward.start()
        try:
            transport = httpx.ASGITransport(app)
            async with httpx.AsyncClient(
                transport=transport, base_url="http://localhost"
            ) as client:
                self.client = client
                await self.until(lambda state: self.station.arbiter.has_signal)
                yield
        finally:
            await self.ward.stop()
            self.ward.alarm_log.close()

    def serving_from(self, data, **options):
        """The usual application, with a person who follows its cues."""
        (data / "recipes").mkdir(parents=True, exist_ok=True)
        shutil.copy(Path(__file__).with_name("quick.toml"), data / "recipes")
        self.app = app = create_app(self.ward, Access(), data, **options)
        app.state.users["main"].followers.append(self.person.imagine)
        return self.serving(app)

    def noting(self, kind):
        """A list that gets the state of this cued work at every chunk, so that none is missed."""
        states, work = [], self.app.state.cued_work["main", kind]
        self.station.outputs.append(DeliveryCallback(lambda _: states.append(work.state())))
        return states

    async def post(self, path, expected=200, **body):
        response = await self.client.post(f"/v1/{path}", json=body or None)
        assert response.status_code == expected, response.text
        return response.json()

    async def get(self, path):
        return (await self.client.get(f"/v1/{path}")).json()

    async def step(self, name, expected=200, **plan):
        return await self.post(f"calibration/{name}", expected, **plan)

    async def until(self, condition, path="calibration"):
        async with asyncio.timeout(HANG):
            while not condition(state := await self.get(path)):
                await asyncio.sleep(0.02)
        return state

    async def trained(self):
        """Waits for training, without the decoding at speed that would starve it of its core."""
        await self.until(lambda state: state["state"] != "recording")
        self.person.cause("dropout", 1e6)
        state = await self.until(lambda state: state["state"] != "training")
        self.person.cause("dropout", 0)
        assert state["state"] == "trained", state["detail"]
        await self.until(lambda state: self.station.arbiter.has_signal)
        return state
