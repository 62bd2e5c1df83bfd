"""Cued practice with the live model. From `start` until `end`, the station's command is `stop`."""

import asyncio
import logging
from typing import Any, Literal

from bci_server.calibration.cued_recording import CuedRecording, signal_at
from bci_server.calibration.cues import CuePlan
from bci_server.calibration.feedback import Feedback
from bci_server.calibration.profile import Score
from bci_server.calibration.station_user import StationUser
from bci_server.calibration.store import PRACTICE_FOLDER
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.methods.flicker.detector import targets_of

log = logging.getLogger(__name__)

WORK = "practice"
TRIALS = 5

Stage = Literal["idle", "running", "finished"]


class Practice:
    def __init__(self, user: StationUser) -> None:
        self.stage: Stage = "idle"
        self._user, self._detail = user, ""
        self._recording: CuedRecording | None = None
        self._feedback: Feedback | None = None
        self._result: dict[str, Any] | None = None
        self._session: int | None = None
        self._job: asyncio.Task[None] | None = None

    def state(self) -> dict[str, Any]:
        recording, profile, running = self._recording, self._user.profile, self.stage == "running"
        entry = profile.sessions[self._session] if profile and self._session is not None else None
        return {
            "station": self._user.station.name,
            "state": self.stage,
            "detail": self._detail,
            "cues": recording.cues.progress() if recording and running else None,
            "feedback": self._feedback.state() if self._feedback and running else None,
            "recorded": dict(recording.cues.done) if recording else {},
            "result": self._result,
            "can_add": bool(entry and not entry.in_use),
            "added": bool(entry and entry.in_use),
            "recording": recording and str(recording.path),
        }

    async def start(self, plan: CuePlan) -> None:
        async with self._user.one_at_a_time:
            if self.stage == "running":
                raise BciError("A practice is under way; wait for it, or cancel it first.")
            user = self._user
            user.require_free(but_for=WORK)
            info, model = signal_at(user), self._model()
            plan = plan.among(model.moves, targets_of(model.steps), TRIALS)
            recording = await asyncio.to_thread(
                CuedRecording, user, info, plan, user.folder / PRACTICE_FOLDER
            )
            user.hold_for(WORK, plan)
            self._recording, self._feedback = recording, Feedback(model)
            recording.watcher = self._feedback.take
            self.stage, self._detail, self._result, self._session = "running", "", None, None
            self._job = asyncio.create_task(self._practise(recording, self._feedback))

    async def cancel(self) -> None:
        """What was done is scored. The hold stays, since the person may be imagining a move."""
        async with self._user.one_at_a_time:
            await self._halt()

    async def add(self) -> None:
        async with self._user.one_at_a_time:
            self._user.require_person()
            if self._session is None:
                raise BciError("There are no trials to add; practise each move at least once.")
            await self._user.set_use(self._session, True)

    async def end(self) -> None:
        async with self._user.one_at_a_time:
            await self._halt()
            if self.stage != "idle":
                self.stage, self._session = "idle", None
                self._user.release()

    async def run(self) -> None:
        """Until the server stops; then finishes the file."""
        try:
            await asyncio.Event().wait()
        finally:
            await self.cancel()

    def _model(self) -> Model:
        station = self._user.station
        model = next((model for model in station.models if model.moves), None)
        if model is None:
            raise BciError("No model gives commands, so there is no feedback; calibrate first.")
        if why := station.arbiter.unsuited.get(model.name):
            raise BciError(why)
        return model

    async def _halt(self) -> None:
        if self._job and self._recording and self.stage == "running":
            self._recording.interrupt("The practice was cut short.")
            await asyncio.wait([self._job])

    async def _practise(self, recording: CuedRecording, feedback: Feedback) -> None:
        try:
            await recording.record()
            self._detail = recording.trouble or ""
            if recording.cues.done.total():
                self._result = result = await asyncio.to_thread(feedback.result, recording.path)
                if min(recording.cues.done.values()):
                    score = Score.of(result["scores"], result["commands"])
                    self._session = await self._user.add(recording.session("practice", score))
        except BciError as error:
            self._detail = str(error)
        except Exception as error:  # The person must still be able to leave.
            log.exception("%s: practice failed", self._user.station.name)
            self._detail = f"The practice failed ({type(error).__name__}: {error})."
        self.stage = "finished"
