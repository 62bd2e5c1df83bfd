"""One run through the cues, written with the signal. The disk is touched only in a thread."""

import asyncio
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Literal

from bci_server.calibration.cues import CuePlan, Cues
from bci_server.calibration.profile import Score, Session
from bci_server.calibration.station_user import StationUser
from bci_server.calibration.store import recording_name
from bci_server.core.classes import REST
from bci_server.core.deliveries import Signal
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.engine.output import Outcome, Output
from bci_server.recordings.recorder import Recorder
from bci_server.sources.provenance import is_simulated

LONGEST_SILENCE = 3.0
"""Seconds. Through a shorter one the cues just wait."""
WRITE_EVERY = 0.1
MOST_WAITING = 20_000
LOST = "The signal was lost; check the amplifier and its link."
ALARMED = "A seizure alarm ended the flicker."


def signal_at(user: StationUser) -> SignalInfo:
    station = user.station
    if station.info is None or not station.arbiter.has_signal:
        raise BciError("There is no signal to record; start the amplifier first.")
    return station.info


class CuedRecording(Output):
    """Making one opens its file, so do that in a thread."""

    def __init__(self, user: StationUser, info: SignalInfo, plan: CuePlan, folder: Path) -> None:
        self.trouble: str | None = None
        """Why it ended before the last cue."""
        self.cues, self.simulated = Cues(plan), is_simulated(user.station.source)
        self.watcher: Callable[[Outcome, float], None] = lambda outcome, seconds: None
        """Is given each delivery that was recorded, and the recording's length with it."""
        self._user, self._station, self._info = user, user.station, info
        self._recorder = Recorder(folder, recording_name(user.station.name, self.simulated), info)
        self.path = self._recorder.path
        self._unwritten: list[Chunk | Annotation] = []
        self._position = 0
        self._heard_at = time.monotonic()

    @property
    def _over(self) -> bool:
        return self.trouble is not None or self.cues.current is None

    def interrupt(self, trouble: str) -> None:
        if not self._over:
            self.trouble = trouble

    def session(self, kind: Literal["calibration", "practice"], score: Score) -> Session:
        """Its entry in a profile. Practice is learned from only once the user says so."""
        return Session(
            kind=kind,
            method=self.cues.plan.method,
            targets=self.cues.plan.targets,
            recording=self.path.relative_to(self._user.folder).as_posix(),
            trials=dict(self.cues.done),
            simulated=self.simulated,
            in_use=kind == "calibration",
            score=score,
        )

    async def record(self) -> None:
        """Until the last cue or an interruption. Either way the file is finished."""
        self._heard_at = time.monotonic()
        self._station.outputs.append(self)
        self._user.show(str(self.cues.current))
        try:
            while not self._over:
                await asyncio.sleep(WRITE_EVERY)
                silent = time.monotonic() - self._heard_at > LONGEST_SILENCE
                if silent or self._station.arbiter.status.state == "ended":
                    self.interrupt(LOST)
                await asyncio.to_thread(_write, self._recorder, self._collect())
        except BciError as error:
            self.trouble = str(error)
        finally:
            self._station.outputs.remove(self)
            self._user.show(REST)
            self._user.plan = None
            try:
                await asyncio.to_thread(_finish, self._recorder, self._collect())
            except BciError as error:
                self.trouble = str(error)

    def _collect(self) -> list[Chunk | Annotation]:
        items, self._unwritten = self._unwritten, []
        return items

    def on_delivery(self, outcome: Outcome) -> None:
        signal = outcome.delivery
        if not isinstance(signal, Signal) or self._station.info is not self._info:
            self.interrupt(LOST)
        elif len(self._unwritten) > MOST_WAITING:
            self.interrupt("The disk is too slow to keep up; give --data a faster one.")
        elif self.cues.plan.method == "flicker" and self._station.arbiter.alarms.open:
            self.interrupt(ALARMED)
        elif not self._over:
            self._keep(signal.chunk)
            self.watcher(outcome, self._position / self._info.rate)

    def _keep(self, chunk: Chunk) -> None:
        self._heard_at = time.monotonic()
        self._position += chunk.missing + len(chunk)
        self._unwritten.append(chunk)
        # Late signal was taken before now, so a cue shown now does not belong to it.
        if not chunk.stale and (ended := self.cues.advance(self._position / self._info.rate)):
            self._unwritten.append(ended)
            if self.cues.current:
                self._user.show(self.cues.current)


def _write(recorder: Recorder, items: list[Chunk | Annotation]) -> None:
    for item in items:
        if isinstance(item, Chunk):
            recorder.write(item)
        else:
            recorder.annotate(item)


def _finish(recorder: Recorder, items: list[Chunk | Annotation]) -> None:
    with closing(recorder):
        _write(recorder, items)
