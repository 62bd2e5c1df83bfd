"""Cued practice with the live model. From `start` until `end`, the station's command is `stop`."""

import asyncio
import logging
from typing import Any, Literal

from bci_server.calibration.cues import Plan
from bci_server.calibration.feedback import Feedback
from bci_server.calibration.profile import Score
from bci_server.calibration.seat import Seat
from bci_server.calibration.store import PRACTICE_FOLDER
from bci_server.calibration.take import Take, signal_at
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.methods.flicker.detector import targets_of

log = logging.getLogger(__name__)

WORK = "practice"
TRIALS = 5

Stage = Literal["idle", "running", "finished"]


class Practice:
    def __init__(self, seat: Seat) -> None:
        self.stage: Stage = "idle"
        self._seat, self._detail = seat, ""
        self._take: Take | None = None
        self._feedback: Feedback | None = None
        self._result: dict[str, Any] | None = None
        self._session: int | None = None
        self._job: asyncio.Task[None] | None = None

    def state(self) -> dict[str, Any]:
        take, profile, running = self._take, self._seat.profile, self.stage == "running"
        entry = profile.sessions[self._session] if profile and self._session is not None else None
        return {
            "station": self._seat.station.name,
            "state": self.stage,
            "detail": self._detail,
            "cues": take.cues.progress() if take and running else None,
            "feedback": self._feedback.state() if self._feedback and running else None,
            "recorded": dict(take.cues.done) if take else {},
            "result": self._result,
            "can_add": bool(entry and not entry.in_use),
            "added": bool(entry and entry.in_use),
            "recording": take and str(take.path),
        }

    async def start(self, plan: Plan) -> None:
        async with self._seat.one_at_a_time:
            if self.stage == "running":
                raise BciError("A practice is under way; wait for it, or cancel it first.")
            seat = self._seat
            seat.require_free(but_for=WORK)
            info, model = signal_at(seat), self._model()
            plan = plan.among(model.moves, targets_of(model.steps), TRIALS)
            take = await asyncio.to_thread(Take, seat, info, plan, seat.folder / PRACTICE_FOLDER)
            seat.hold_for(WORK, plan)
            self._take, self._feedback = take, Feedback(model)
            take.watcher = self._feedback.take
            self.stage, self._detail, self._result, self._session = "running", "", None, None
            self._job = asyncio.create_task(self._practise(take, self._feedback))

    async def cancel(self) -> None:
        """What was done is scored. The hold stays, since the person may be imagining a move."""
        async with self._seat.one_at_a_time:
            await self._halt()

    async def add(self) -> None:
        async with self._seat.one_at_a_time:
            self._seat.require_person()
            if self._session is None:
                raise BciError("There are no trials to add; practise each move at least once.")
            await self._seat.set_use(self._session, True)

    async def end(self) -> None:
        async with self._seat.one_at_a_time:
            await self._halt()
            if self.stage != "idle":
                self.stage, self._session = "idle", None
                self._seat.release()

    async def run(self) -> None:
        """Until the server stops; then finishes the file."""
        try:
            await asyncio.Event().wait()
        finally:
            await self.cancel()

    def _model(self) -> Model:
        station = self._seat.station
        model = next((model for model in station.models if model.moves), None)
        if model is None:
            raise BciError("No model gives commands, so there is no feedback; calibrate first.")
        if why := station.arbiter.unsuited.get(model.name):
            raise BciError(why)
        return model

    async def _halt(self) -> None:
        if self._job and self._take and self.stage == "running":
            self._take.interrupt("The practice was cut short.")
            await asyncio.wait([self._job])

    async def _practise(self, take: Take, feedback: Feedback) -> None:
        try:
            await take.record()
            self._detail = take.trouble or ""
            if take.cues.done.total():
                self._result = result = await asyncio.to_thread(feedback.result, take.path)
                if min(take.cues.done.values()):
                    score = Score.of(result["scores"], result["commands"])
                    self._session = await self._seat.add(take.session("practice", score))
        except BciError as error:
            self._detail = str(error)
        except Exception as error:  # The person must still be able to leave.
            log.exception("%s: practice failed", self._seat.station.name)
            self._detail = f"The practice failed ({type(error).__name__}: {error})."
        self.stage = "finished"
