"""Work in which a person follows cues. From `start` until it is left, the command is `stop`."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Coroutine, Mapping
from typing import Any, ClassVar, Literal

from bci_server.calibration.cued_recording import CuedRecording, arriving_signal
from bci_server.calibration.cues import CuePlan
from bci_server.calibration.station_user import StationUser
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo

log = logging.getLogger(__name__)

Stage = Literal["idle", "recording", "working", "done", "stopped"]
BUSY = ("recording", "working")


class CuedWork(ABC):
    """A kind of it says how a plan is completed, and what follows the last cue."""

    NAME: ClassVar[str]
    STEPS: ClassVar[tuple[str, ...]]
    """The methods without arguments that a user may call. Their docstrings describe the routes."""
    STATES: ClassVar[Mapping[Stage, str]]
    """What a stage is called outside, if not by its own name."""
    FOLDER: ClassVar[str] = ""
    """For its recordings, inside the person's."""

    def __init__(self, user: StationUser) -> None:
        self.user = user
        self.stage: Stage = "idle"
        self.detail = ""
        self.result: dict[str, Any] | None = None
        self.recording: CuedRecording | None = None
        self._job: asyncio.Task[None] | None = None

    @abstractmethod
    def prepare(self, plan: CuePlan, info: SignalInfo) -> CuePlan:
        """The plan to follow. It runs in a thread, and may raise `BciError` to refuse."""

    @abstractmethod
    async def before_cues(self, recording: CuedRecording) -> None: ...

    @abstractmethod
    async def after_cues(self, recording: CuedRecording) -> None:
        """Also if they were cut short. It sets `result`, or raises `BciError`."""

    def state(self) -> dict[str, Any]:
        recording = self.recording
        name, cueing = (self.STATES.get(stage, stage) for stage in (self.stage, "recording"))
        return {
            "station": self.user.station.name,
            "state": name,
            "detail": self.detail,
            "cues": recording.cues.progress() if recording and name == cueing else None,
            "recorded": dict(recording.cues.done) if recording else {},
            "recording": recording and str(recording.path),
            "result": self.result,
        }

    async def start(self, plan: CuePlan) -> None:
        """Hold `stop`, and record the signal with cues. The result follows the last cue."""
        user = self.user
        async with user.one_at_a_time:
            self.require_ready()
            info = await arriving_signal(user.station)
            plan = await asyncio.to_thread(self.prepare, plan, info)
            recording = CuedRecording(user, info, plan, user.folder / self.FOLDER)
            await recording.writer.open()
            try:
                await self.before_cues(recording)
            except BciError:
                await recording.writer.finish()
                raise
            self.recording, user.plan = recording, plan
            self.begin("recording", self._record(recording))

    async def cancel(self) -> None:
        """End the cues or the training early. The recording and the hold stay."""
        async with self.user.one_at_a_time:
            await self.halt()

    async def run(self) -> None:
        """Until the server stops; then finishes the file and ends any training."""
        try:
            await asyncio.Event().wait()
        finally:
            await self.cancel()

    def require_ready(self) -> None:
        if self.stage in BUSY:
            raise BciError(f"A {self.NAME} is under way; wait for it, or cancel it first.")
        self.user.require_free(but_for=self.NAME)

    def begin(self, stage: Stage, work: Coroutine[Any, Any, None]) -> None:
        self.user.hold_for(self.NAME)
        self.stage, self.detail, self.result = stage, "", None
        self._job = asyncio.create_task(work)
        self._job.add_done_callback(self._note_end)

    async def halt(self) -> None:
        if self._job and self.stage in BUSY:
            if self.recording and self.stage == "recording":
                # Not cancelled as a task, so that the file is finished.
                self.recording.trouble = self.recording.trouble or f"The {self.NAME} was cut short."
            else:
                self.abandon(self._job)
            await asyncio.wait([self._job])

    def abandon(self, job: asyncio.Task[None]) -> None:  # noqa: B027
        """What follows the cues is waited for, unless a kind of work cancels it here."""

    def leave(self, detail: str = "") -> None:
        self.stage, self.detail = "idle", detail
        self.user.release()

    async def _record(self, recording: CuedRecording) -> None:
        await recording.record()
        self.stage = "working"
        await self.after_cues(recording)

    def _note_end(self, job: asyncio.Task[None]) -> None:
        """Whatever went wrong, the person must still be able to leave."""
        self.stage = "stopped"
        if job.cancelled():
            self.detail = "Training was cancelled."
        elif (error := job.exception()) is None:
            self.stage = "done"
        elif isinstance(error, BciError):
            self.detail = str(error)
        else:
            log.error("%s: the %s failed", self.user.station.name, self.NAME, exc_info=error)
            self.detail = f"The {self.NAME} failed ({type(error).__name__}: {error})."
