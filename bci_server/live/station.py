"""One source with its models, live: the ingest loop, the worker and the timers."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bci_server.alarms.log import AlarmLog
from bci_server.alarms.seizure_monitor import SeizureMonitor
from bci_server.alarms.watch_memory import WatchMemory
from bci_server.core.deliveries import Connected, Ended, NoSignal, Signal
from bci_server.core.errors import BciError
from bci_server.core.events import Alarm, Command, Event, Hello, Help, Status
from bci_server.core.interruptions import ABSENCE, LONG_FAULT, Interruption
from bci_server.core.signal import SignalInfo
from bci_server.decoding.decoder import bind
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.engine import ENDED
from bci_server.engine.holds import OPERATOR, PAUSED, after_restart
from bci_server.engine.output import Outcome, Output
from bci_server.engine.riding.ride import PARK_AFTER
from bci_server.engine.riding.settings import DriveSettings
from bci_server.live.announcer import Announcer
from bci_server.live.replay_alarms import ReplayAlarms
from bci_server.live.runner import Runner
from bci_server.live.shared_poller import SharedPoller
from bci_server.live.stops import StopMemory
from bci_server.live.worker import Worker
from bci_server.sources.replay import ReplaySource
from bci_server.sources.selectable import SelectableSource
from bci_server.sources.source import Source

log = logging.getLogger(__name__)

HEARTBEAT = 0.2
"""Seconds after which the command is repeated, with or without signal."""
BEDS_BEAT = HEARTBEAT / 2
TIMER_ERROR = 0.002
"""The loop counts whole milliseconds, and a timer that is a hair early need not be set again."""
STOP_SAVED_WITHIN = 1.0
"""Seconds for which the answer to a stop, though never the stop itself, waits for the disk."""
OUTAGES = ((LONG_FAULT, Interruption.LONG_FAULT), (ABSENCE, Interruption.ABSENCE))
"""What a live source's silence becomes, after how many seconds."""
MOST_GREETED = 100
"""The newest open alarms that a hello holds, so that it stays within every client's limit."""
SILENT = "No samples are arriving; check the amplifier and its link."


class Station:
    """Everything here is called on the event loop, so a stop never waits for the worker."""

    def __init__(
        self,
        name: str,
        source: Source,
        models: Sequence[Model],
        alarm_log: AlarmLog,
        longest: float | None = None,
        stops: StopMemory | None = None,
        *,
        driving: DriveSettings | None = None,
        sensitivity: Sensitivity = "normal",
    ) -> None:
        self.name, self.source, self.longest = name, source, longest
        self.person: str | None = None
        """Who wears the cap, if that is known."""
        self.info: SignalInfo | None = None
        self._warnings: dict[str, str] = {}
        self.drive_options: dict[str, Any] = {}
        """The drive settings that the server was started with. They win over a profile's."""
        self.always_parks = False
        """With nobody at the keyboard, `direct` driving starts parked too."""
        self.watch = SeizureMonitor(models, sensitivity)
        self._watch_memory = WatchMemory(name, self.watch, alarm_log)
        self.outputs: list[Output] = [self._watch_memory]
        self.arbiter = Arbiter(
            models,
            name,
            alarm_log.book(name),
            longest,
            driving=driving,
            sensitivity=self.watch.sensitivity,
            calls=alarm_log.calls(name),
        )
        self._alarm_log, self._stops = alarm_log, stops
        self._replay_alarms: ReplayAlarms | None = None
        if isinstance(source.inner, ReplaySource):
            self._replay_alarms = ReplayAlarms(source.inner.recording, alarm_log)
            self.arbiter.alarms.earlier_id = self._replay_alarms.earlier_id
            self.outputs.append(self._replay_alarms)
        self._announcer = Announcer(partial(self._tell, "on_events"))
        if stops and stops.stopped:
            self.arbiter.holds.add(OPERATOR)
        self._worker = Worker(source, models)
        self._worker.on_connect = self._search_stops
        self._found_stop, self._had_source = False, bool(source.identity)
        if isinstance(source, SelectableSource):
            source.on_pick.append(self._follow_pick)
        self._has_neighbours = False
        self._silent_at = math.inf
        self._repeat_at = self._heard_at = self._t = 0.0
        self._outages_to_come: Sequence[tuple[float, Interruption]] = ()
        self._timer: asyncio.TimerHandle | None = None

    @property
    def models(self) -> tuple[Model, ...]:
        return self._worker.models

    @property
    def warnings(self) -> dict[str, str]:
        """What has failed beside decoding, such as the recording, by subject."""
        found = {"alarm log": self._alarm_log.saver.trouble, **self._warnings}
        if self._stops:
            found["stop"] = self._stops.saver.trouble
        for output in self.outputs:
            found.update(output.warnings())
        return {subject: message for subject, message in found.items() if message}

    def hello(self) -> Hello:
        arbiter = self.arbiter
        return Hello(
            models=[model.summary() for model in self.models],
            status=arbiter.status.to_dict(),
            alarms=[alarm.to_dict() for alarm in [*arbiter.alarms.open.values()][-MOST_GREETED:]],
            help=[call.to_dict() for call in arbiter.calls.open.values()],
            ride=arbiter.ride.to_dict() if arbiter.ride else None,
        ).stamped(self.name, arbiter.seq, arbiter.t, arbiter.timestamp)

    def summary(self) -> dict[str, Any]:
        arbiter = self.arbiter
        return {
            "station": self.name,
            "person": self.person,
            "source": self.source.description,
            "state": arbiter.status.state,
            "detail": arbiter.status.detail,
            "t": arbiter.t,
            "channels": list(self.info.channels) if self.info else [],
            "rate": self.info.rate if self.info else None,
            "models": [model.name for model in self.models],
            "command": arbiter.command.to_dict() if arbiter.command else None,
            "holds": sorted(arbiter.holds),
            "open_alarms": list(arbiter.alarms.open),
            "open_help": list(arbiter.calls.open),
            "ride": arbiter.ride.to_dict() if arbiter.ride else None,
            "driving": arbiter.driving.model_dump(mode="json"),
            "sensitivity": arbiter.sensitivity,
            "watch": self.watch.summary(),
            "unsuited": arbiter.unsuited,
            "warnings": [*self.warnings.values(), *arbiter.warnings.values()],
        }

    def hold(self, reason: str) -> None:
        """Send `stop` with this reason until it is released."""
        self._publish(self.arbiter.hold(reason))
        self._remember_stop()

    def release(self, reason: str) -> None:
        self._publish(self.arbiter.release(reason))
        self._remember_stop()

    def _remember_stop(self) -> None:
        stopped = OPERATOR in after_restart(self.arbiter.holds)
        if self._stops and (stopped or self._stops.stopped):
            self._stops.stopped = stopped
            self._stops.saver.save()

    def _follow_pick(self) -> None:
        """Another amplifier may be on another head, for which the model was not made."""
        if self._had_source and self._worker.is_chair:
            self.hold(OPERATOR)
        else:
            self._remember_stop()
        self._had_source = True

    def _search_stops(self) -> None:
        """In the worker's thread. Only a connected source knows all the names it answers to."""
        if self._stops and self._stops.search():
            self._found_stop = True

    async def caught_up(self) -> None:
        """Until what has been decided is published and on disk, unless the disk is too slow."""
        await self._announcer.caught_up()
        if self._stops:
            await self._stops.saver.caught_up(STOP_SAVED_WITHIN)

    def acknowledge(self, alarm_id: str) -> None:
        self._publish(self.arbiter.acknowledge(alarm_id))

    def use(self, models: Sequence[Model], check: bool = True) -> None:
        """Put other models live. If a new one does not suit, raises `BciError` and changes none.

        Without `check`, such a model is listed as unsuited, and starts once the signal fits.
        """
        if self.info and check:
            for model in models:
                if model not in self.models:
                    bind(model, self.info)
        self._worker.use(models)
        self.watch.use(models)
        self._publish(self.arbiter.use(models))

    def drive(self, driving: DriveSettings) -> None:
        if self.always_parks and driving.drive == "direct" and driving.park_after is None:
            driving = driving.model_copy(update={"park_after": PARK_AFTER})
        self._publish(self.arbiter.drive(driving))

    def park(self) -> None:
        self._publish(self.arbiter.park())

    def call_for_help(self) -> None:
        self._publish(self.arbiter.call_for_help())

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        self.arbiter.set_sensitivity(sensitivity)
        self._watch_memory.set_sensitivity(sensitivity)

    def warn(self, subject: str, message: str | None) -> None:
        """None takes the warning back."""
        if message is None:
            self._warnings.pop(subject, None)
        elif self._warnings.get(subject) != message:
            log.error("%s: %s", self.name, message)
            self._warnings[subject] = message

    async def run(self, poller: SharedPoller | None = None) -> None:
        """Until cancelled. After the source ends or fails, `stop` keeps being sent.

        Stations that share a server share its `poller`.
        """
        self._has_neighbours = poller is not None
        self._remember_stop()
        self._tick()
        try:
            await self._ingest(poller)
            await asyncio.Event().wait()
        finally:
            self._publish(self.arbiter.end("The server is shutting down."))
            if self._timer:
                self._timer.cancel()
            await self._announcer.caught_up()
            # Shutting down ends a calibration too, and must not lift the stop that is kept for it.
            stops, self._stops = self._stops, None
            if stops:
                await stops.saver.finish()
                stops.close()

    async def _ingest(self, poller: SharedPoller | None) -> None:
        detail = ENDED
        try:
            await Runner(self._worker, self._handle, poller).run(self.name)
        except BciError as error:
            detail = str(error)
        except Exception as error:  # One station's failure must not take the others with it.
            detail = f"The station failed ({type(error).__name__}: {error}); restart the server."
            log.exception("%s: %s", self.name, detail)
        self._publish(self.arbiter.end(detail, self._t))

    def _handle(self, outcome: Outcome) -> None:
        delivery, decoded, self._t = outcome.delivery, outcome.decoded, outcome.t
        if isinstance(delivery, Connected):
            if self._found_stop:
                self._found_stop = False
                self.hold(OPERATOR)
            self.info = delivery.info
            self.watch.interrupt()
            # Before a jump, so that the move and the alarm which it ends end where they were.
            self._publish(self.arbiter.interrupt(outcome.interruption))
            if delivery.t is not None:
                self._publish(self.arbiter.restart(delivery.t))
            if self.arbiter.status.state == "waiting":
                self._publish(self.arbiter.no_signal("Connected; waiting for the first samples."))
        elif isinstance(delivery, NoSignal):
            self._silent_at = math.inf
            self._publish(self.arbiter.no_signal(delivery.detail))
        elif isinstance(delivery, Ended):
            self._silent_at = math.inf
            self._publish(self.arbiter.end(ENDED, outcome.t))
        elif decoded and isinstance(delivery, Signal):
            self._silent_at = delivery.arrived + delivery.silence_limit
            if live := self.source.live:
                self._heard_at, self._outages_to_come = delivery.arrived, OUTAGES
                if time.monotonic() > self._silent_at:
                    decoded = replace(decoded, stale=True)
            self.watch.take(decoded, delivery.arrived, live)
            if events := self.arbiter.decide(decoded, delivery.problem, delivery.note, live):
                self._publish(events)
        self._tell("on_delivery", outcome)

    def _tick(self) -> None:
        now, loop = time.monotonic(), asyncio.get_running_loop()
        # Silence comes first: after a stall, the last move must not be repeated.
        if now >= self._silent_at:
            self._silent_at = math.inf
            self._publish(self.arbiter.no_signal(SILENT))
        while self._outages_to_come and now - self._heard_at >= self._outages_to_come[0][0]:
            (_, cause), *self._outages_to_come = self._outages_to_come
            self._publish(self.arbiter.interrupt(cause))
        if now >= self._repeat_at - TIMER_ERROR:
            self._publish(self.arbiter.repeat())
        self._check_watch()
        delay = min(self._silent_at, self._repeat_at) - now
        self._timer = loop.call_later(max(0.001, delay), self._tick)

    def _check_watch(self) -> None:
        if self.watch.models or self.watch.lapse:
            arbiter = self.arbiter
            if news := self.watch.check(arbiter.status, arbiter.unsuited, PAUSED in arbiter.holds):
                self._tell("on_watch", news)

    def _publish(self, events: Sequence[Event]) -> None:
        writes: list[Awaitable[None]] = []
        for event in events:
            if isinstance(event, Command):
                self._plan_repeat()
            elif isinstance(event, Alarm | Help):
                writes += self._keep(event)
            elif isinstance(event, Status):
                self._check_watch()
        self._announcer.announce(events, writes)

    def _plan_repeat(self) -> None:
        self._repeat_at = time.monotonic() + HEARTBEAT
        if self._worker.is_bed and self._has_neighbours:
            # Beds that beat together wake the loop once.
            self._repeat_at = (self._repeat_at + TIMER_ERROR) // BEDS_BEAT * BEDS_BEAT

    def _keep(self, alarm: Alarm | Help) -> list[Awaitable[None]]:
        if isinstance(alarm, Help):
            self._alarm_log.write_call(alarm, self.person)
        else:
            self.watch.follow(alarm)
            if not self._replay_alarms:
                self._alarm_log.write(alarm, self.person, self.watch.duration)
            elif not self._replay_alarms.write(alarm, self.person, self.watch.duration):
                return [self._alarm_log.saver.save()]
        writes = filter(None, self._tell("keep", alarm))
        return [self._alarm_log.saver.save(), *writes]

    def _tell(self, method: str, news: object) -> list[Any]:
        answers = []
        for output in tuple(self.outputs):
            try:
                answers.append(getattr(output, method)(news))
            except Exception as error:  # An output's bug must not stop the commands.
                if "output" not in self._warnings:
                    log.exception("%s: an output failed", self.name)
                self._warnings["output"] = f"An output failed ({type(error).__name__}: {error})."
        return answers
