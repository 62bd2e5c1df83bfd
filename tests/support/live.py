"""A real station on a real LSL inlet, in the test's own process so that it starts at once."""

import asyncio
import time
from contextlib import asynccontextmanager

from bci_server.alarms.log import AlarmLog
from bci_server.decoding.model_file import load_model
from bci_server.engine.output import EventCallback
from bci_server.live.station import Station
from bci_server.live.ward import Ward
from bci_server.sources.lsl.source import LslSource
from tests.support.processes import PATIENCE


class Watcher:
    def __init__(self, station):
        self.station, self.events, self.read = station, [], 0
        station.outputs.append(
            EventCallback(lambda events: self.events.extend(e.to_dict() for e in events))
        )

    async def until(self, condition=lambda event: True, **fields):
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            for event in self.events[self.read :]:
                self.read += 1
                if fields.items() <= event.items() and condition(event):
                    return event
            await asyncio.sleep(0.01)
        raise AssertionError(f"no event {fields}; {self.station.summary()}")

    async def detail(self, words):
        return await self.until(lambda status: words in status["detail"], type="status")


@asynccontextmanager
async def running(source, *models, alarm_log=None, services=lambda station: [], webhook=None):
    """`source` is a source or the name of a stream, and a model is a model or its path."""
    log = alarm_log or AlarmLog()
    source = LslSource(source) if isinstance(source, str) else source
    loaded = [model if hasattr(model, "steps") else load_model(model) for model in models]
    station = Station("main", source, loaded, log)
    watcher, ward = Watcher(station), Ward([station], log, services(station))
    if webhook:
        ward.post_alarms(webhook)
    ward.start()
    try:
        yield watcher
    finally:
        await ward.stop()
        log.close()
