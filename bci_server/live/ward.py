"""Everything that one server runs, started and stopped in the right order."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bci_server.alarms.clip_store import DEFAULT_BUDGET, ClipStore
from bci_server.alarms.clips import ClipKeeper
from bci_server.alarms.log import AlarmLog
from bci_server.live.hub import Hub
from bci_server.live.shared_poller import SharedPoller
from bci_server.live.station import Station

if TYPE_CHECKING:
    from bci_server.alarms.webhook import Webhook

log = logging.getLogger(__name__)

LAST_STOP_WITHIN = 0.3
"""Seconds for subscribers to be sent the final stop."""

Service = Callable[[], Coroutine[Any, Any, None]]
"""Runs beside the stations until it is cancelled, as a recorder or a webhook does."""


class Ward:
    def __init__(
        self, stations: Sequence[Station], alarm_log: AlarmLog, services: Sequence[Service] = ()
    ) -> None:
        self.stations = {station.name: station for station in stations}
        self.alarm_log, self.services = alarm_log, list(services)
        self.hub = Hub()
        self.clips: ClipStore | None = None
        self.webhook: Webhook | None = None
        self._running: list[list[asyncio.Task[None]]] = []
        for station in stations:
            station.outputs.insert(0, self.hub)

    def keep_clips(self, folder: Path, budget: float = DEFAULT_BUDGET) -> None:
        """Call before `start`. `budget` is in megabytes."""
        self.clips = ClipStore(folder, budget, self.alarm_log)
        for station in self.stations.values():
            if budget and station.watch.models:
                keeper = ClipKeeper(station.watch, self.clips, self.alarm_log)
                station.outputs.append(keeper)
                self.services.append(keeper.run)

    def post_alarms(self, url: str) -> None:
        """Call before `start`."""
        from bci_server.alarms.webhook import Webhook

        webhook = self.webhook = Webhook(url, self.alarm_log)
        for station in self.stations.values():
            station.outputs.append(webhook.output(partial(getattr, station, "person")))
        self.services.append(webhook.run)

    def start(self) -> None:
        self.alarm_log.saver.save()
        poller = SharedPoller() if len(self.stations) > 1 else None
        stations: list[Service] = [partial(each.run, poller) for each in self.stations.values()]
        for jobs in (self.services, stations):
            self._running.append([asyncio.create_task(job()) for job in jobs])
            for task in self._running[-1]:
                task.add_done_callback(self._report_failure)

    async def stop(self) -> None:
        """Stations first, so that their last stop reaches every output and subscriber."""
        while self._running:
            tasks = self._running.pop()
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self.hub.close()
        deadline = asyncio.get_running_loop().time() + LAST_STOP_WITHIN
        while self.hub.subscriptions and asyncio.get_running_loop().time() < deadline:
            await asyncio.sleep(0.01)
        await self.alarm_log.saver.finish()

    def _report_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            part = getattr(task.get_coro(), "__qualname__", "").partition(".")[0]
            message = (
                f"A part of the server has failed ({part}, {type(error).__name__}); restart it."
            )
            log.error(message, exc_info=error)
            for station in self.stations.values():
                station.warn(part, message)
