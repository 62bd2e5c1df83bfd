"""One run through the cues, written to disk with the signal."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from bci_server.calibration.cues import CuePlan, Cues
from bci_server.calibration.profile import Session
from bci_server.calibration.station_user import StationUser
from bci_server.calibration.store import recording_name
from bci_server.core.classes import REST
from bci_server.core.deliveries import Signal
from bci_server.core.errors import BciError
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.engine.output import Outcome, Output
from bci_server.live.station import Station
from bci_server.recordings.writer import RecordingWriter

LONGEST_SILENCE = 3.0
"""Seconds. Through a shorter one the cues just wait."""
CHECK_EVERY = 0.1
LOST = "The signal was lost; check the amplifier and its link."


async def arriving_signal(station: Station) -> SignalInfo:
    """It waits through a short silence, as the cues do."""
    for _ in range(round(LONGEST_SILENCE / CHECK_EVERY) if station.info else 0):
        if station.info and station.arbiter.has_signal:
            return station.info
        await asyncio.sleep(CHECK_EVERY)
    raise BciError("There is no signal to record; start the amplifier first.")


class CuedRecording(Output):
    def __init__(self, user: StationUser, info: SignalInfo, plan: CuePlan, folder: Path) -> None:
        self.trouble: str | None = None
        """Why it ended before the last cue."""
        self.cues, self.simulated = Cues(plan), user.station.source.simulated
        self.watcher: Callable[[Outcome, float], None] = lambda outcome, seconds: None
        """Is given each delivery that was recorded, and the recording's length with it."""
        self.writer = RecordingWriter(
            folder, recording_name(user.station.name, self.simulated), info
        )
        self._user, self._station, self._info = user, user.station, info
        self._position = 0
        self._silence = 0.0

    @property
    def path(self) -> Path:
        return self.writer.path

    def session(self, kind: Literal["calibration", "practice"]) -> Session:
        """Its entry in a profile. Practice is learned from only once the user says so."""
        plan = self.cues.plan
        return Session(
            kind=kind,
            recording=self.path.relative_to(self._user.folder).as_posix(),
            trials=dict(self.cues.done),
            simulated=self.simulated,
            in_use=kind == "calibration",
            **{name: getattr(plan, name) for name in Session.FROM_PLAN},
        )

    async def record(self) -> None:
        """Until the last cue or an interruption. Either way the file is finished."""
        self._station.outputs.append(self)
        self._user.show(str(self.cues.current))
        try:
            while not self._over:
                await asyncio.sleep(CHECK_EVERY)
                # Counted, not timed: a stall of this process is no fault of the amplifier's.
                self._silence += CHECK_EVERY
                if self._silence > LONGEST_SILENCE or self._station.arbiter.status.state == "ended":
                    self._interrupt(LOST)
        finally:
            self._station.outputs.remove(self)
            self._user.show(REST)
            self._user.plan = None
            try:
                await self.writer.finish()
            except BciError as error:
                self.trouble = str(error)

    def warnings(self) -> dict[str, str | None]:
        return {"cued recording": self.writer.trouble}

    def on_delivery(self, outcome: Outcome) -> None:
        signal = outcome.delivery
        if not isinstance(signal, Signal) or self._station.info is not self._info:
            self._interrupt(LOST)
        elif self.writer.is_full:
            self._interrupt("The disk does not keep up; give --data another one.")
        elif danger := self._user.flicker.danger(self.cues.plan):
            self._interrupt(danger)
        elif not self._over:
            self._keep(signal.chunk)
            self.watcher(outcome, self._position / self._info.rate)

    @property
    def _over(self) -> bool:
        return self.trouble is not None or self.cues.current is None

    def _interrupt(self, trouble: str) -> None:
        if not self._over:
            self.trouble = trouble

    def _keep(self, chunk: Chunk) -> None:
        self._silence = 0.0
        self._position += chunk.missing + len(chunk)
        self.writer.add(chunk)
        # Late signal was taken before now, so a cue shown now does not belong to it.
        if not chunk.stale and (ended := self.cues.advance(self._position / self._info.rate)):
            self.writer.add(ended)
            if self.cues.current:
                self._user.show(self.cues.current)
