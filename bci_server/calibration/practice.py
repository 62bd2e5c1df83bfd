"""Cued practice with the live model's feedback, and a score at the end."""

import asyncio
from collections.abc import Mapping
from typing import Any, ClassVar

from bci_server.calibration.cued_recording import CuedRecording
from bci_server.calibration.cued_work import CuedWork, Stage
from bci_server.calibration.cues import CuePlan
from bci_server.calibration.feedback import Feedback
from bci_server.calibration.profile import Score
from bci_server.calibration.station_user import StationUser
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model import Model

TRIALS = 5


class Practice(CuedWork):
    NAME = FOLDER = "practice"
    STEPS = ("cancel", "add", "end")
    STATES: ClassVar[Mapping[Stage, str]] = {
        "recording": "running",
        "working": "running",
        "done": "finished",
        "stopped": "finished",
    }

    def __init__(self, user: StationUser) -> None:
        super().__init__(user)
        self._feedback: Feedback | None = None
        self._session: int | None = None

    def state(self) -> dict[str, Any]:
        state, profile = super().state(), self.user.profile
        entry = profile.sessions[self._session] if profile and self._session is not None else None
        return state | {
            "feedback": self._feedback.state() if self._feedback and state["cues"] else None,
            "can_add": bool(entry and not entry.in_use),
            "added": bool(entry and entry.in_use),
            "moves": mover.moves if (mover := self._mover()) else (),
            "obstacle": self._obstacle(),
        }

    def prepare(self, plan: CuePlan, info: SignalInfo) -> CuePlan:
        model = self._model()
        if flicker := self.user.flicker.practice_plan(plan, model, TRIALS):
            return flicker
        origin = self.user.origin_of(model)
        plan = plan.settled(
            "imagery", model.moves, trials=TRIALS, cues=origin.cues if origin else {}
        )
        # If its trials are learned from, it is in the way in which the model was.
        return plan.model_copy(
            update={
                "targets": {},
                "recipe": origin and origin.recipe,
                "settings": origin.settings if origin else (),
                "commands": model.recipe.commands.map,
            }
        )

    async def before_cues(self, recording: CuedRecording) -> None:
        self._feedback, self._session = Feedback(self._model()), None
        recording.watcher = self._feedback.add

    async def after_cues(self, recording: CuedRecording) -> None:
        assert self._feedback
        self.detail = recording.trouble or ""
        if recording.cues.done.total():
            self.result = await asyncio.to_thread(self._feedback.result, recording.path)
            if self.user.profile and min(recording.cues.done.values()):
                session = recording.session("practice")
                session.score = Score.of(self.result)
                self._session = await self.user.add(session)

    async def add(self) -> None:
        """Let the person's next training learn from these trials too."""
        async with self.user.one_at_a_time:
            self.user.require_person()
            if self._session is None:
                raise BciError("There are no trials to add; practise each move at least once.")
            await self.user.set_use(self._session, True)

    async def end(self) -> None:
        """Lift the hold."""
        async with self.user.one_at_a_time:
            await self.halt()
            if self.stage != "idle":
                self._session = None
                self.leave(self.detail)

    def _mover(self) -> Model | None:
        return next((model for model in self.user.station.models if model.moves), None)

    def _obstacle(self) -> str:
        station = self.user.station
        if mover := self._mover():
            return station.arbiter.unsuited.get(mover.name, "")
        if self.user.models.trouble:
            return "It needs a live model; see under Person why there is none."
        if any(model.is_switch for model in station.models):
            return "The only model is a switch; try it out with the blink check."
        return "No model gives commands, so there is no feedback; calibrate first."

    def _model(self) -> Model:
        mover, obstacle = self._mover(), self._obstacle()
        if obstacle or mover is None:
            raise BciError(obstacle)
        return mover
