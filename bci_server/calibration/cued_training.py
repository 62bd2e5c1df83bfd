"""Cued work that ends in a model, which the user accepts or discards."""

import asyncio
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from bci_server.calibration.cued_recording import CuedRecording
from bci_server.calibration.cued_work import CuedWork, Stage
from bci_server.calibration.profile import SavedModel, Score, Session
from bci_server.calibration.station_user import StationUser
from bci_server.calibration.store import FEWEST_TRIALS, mark_unfinished, save_model_as
from bci_server.calibration.trainer import Trained
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model

Fit = Callable[[Session], Awaitable[Trained]]


class CuedTraining(CuedWork):
    STEPS: ClassVar[tuple[str, ...]] = ("cancel", "train", "accept", "discard")
    STATES: ClassVar[Mapping[Stage, str]] = {"working": "training", "done": "trained"}

    def __init__(self, user: StationUser) -> None:
        super().__init__(user)
        self.progress = 0.0
        self.session: Session | None = None
        """The newest that it trains on."""
        self.is_new = False
        """Whether that session was recorded for this training, and so is rejected with it."""
        self._fit: Fit = self.fit
        self._trained: Trained | None = None
        self._saved: Path | None = None
        self._accepted: Model | None = None
        self._left_with: Path | None = None

    @abstractmethod
    async def fit(self, session: Session) -> Trained:
        """A model of the session that has just been recorded."""

    def state(self) -> dict[str, Any]:
        return super().state() | {
            "method": self.session.method if self.session else "imagery",
            "detail": self._outcome() if self.stage == "idle" else self.detail,
            "can_train": self.stage == "stopped" and self._has_enough(),
            "progress": self.progress if self.stage == "working" else None,
            "model": self._saved and str(self._saved),
        }

    async def before_cues(self, recording: CuedRecording) -> None:
        session = recording.session("calibration")
        await asyncio.to_thread(mark_unfinished, self.user.folder, self.user.station.name, session)
        await self._reject()
        self.session, self.is_new, self._fit = session, True, self.fit
        self._saved = None

    async def after_cues(self, recording: CuedRecording) -> None:
        self.session = recording.session("calibration")
        if recording.trouble:
            raise BciError(recording.trouble)
        await self._train()

    def abandon(self, job: asyncio.Task[None]) -> None:
        job.cancel()

    def train_on(self, session: Session, fit: Fit, is_new: bool) -> None:
        """Without cues. Call it under the user's lock."""
        self.session, self.is_new, self._fit = session, is_new, fit
        self.begin("working", self._train())

    async def train(self) -> None:
        """Train on what was recorded before the cues stopped."""
        async with self.user.one_at_a_time:
            if self.stage != "stopped":
                raise BciError(f"There is no stopped {self.NAME} to train on; start one.")
            if not self._has_enough():
                raise BciError(
                    f"Training needs {FEWEST_TRIALS} trials of each class; start again, and "
                    "record more."
                )
            if self.recording:
                await self.recording.writer.finish()
            self.begin("working", self._train())

    async def accept(self) -> None:
        """Save the model, put it live in place of the one of its kind, and lift the hold."""
        user = self.user
        async with user.one_at_a_time:
            if not (self.stage == "done" and self._trained and self.session):
                raise BciError(f"There is no trained model to accept; finish a {self.NAME} first.")
            self._saved = self._saved or await asyncio.to_thread(
                save_model_as, user.folder, Path(self.session.recording).stem, self._trained.content
            )
            score = Score.of(self._trained.result)
            self._accepted = await user.keep_model(
                SavedModel(file=self._saved.name, simulated=self.session.simulated, score=score)
            )
            if self.is_new:
                await user.forget_unfinished(self.session)
            self._leave("")

    async def discard(self) -> None:
        """Lift the hold and go on with the models from before. The recording stays."""
        async with self.user.one_at_a_time:
            await self.halt()
            if self.stage == "idle":
                return
            detail = "Nothing has changed."
            if self.session and self.is_new:
                path = self.user.folder / self.session.recording
                detail = f"Nothing has changed; the recording is kept as {path}"
            try:
                await self._reject()
            except BciError as error:
                detail = f"The recording may still be in use in the profile. {error}"
            self.result = self._accepted = None
            self._leave(detail)

    def _leave(self, detail: str) -> None:
        self.is_new, self._trained, self._left_with = False, None, self.user.folder
        self.leave(detail)

    async def _reject(self) -> None:
        if self.session and self.is_new:
            await self.user.reject(self.session)

    def _has_enough(self) -> bool:
        session = self.session
        return bool(session and (not self.is_new or min(session.trials.values()) >= FEWEST_TRIALS))

    def _outcome(self) -> str:
        """Only what still holds: the person or the model may have changed since."""
        user, model = self.user, self._accepted
        if user.folder != self._left_with:
            return ""
        if not (model and user.models.is_running(model)):
            return self.detail
        settles = ", and settles if you rest for its first 20 seconds"
        again = "choose this person" if user.profile else f"serve it with --model {self._saved}"
        return (
            f"The model is live{settles if model.recipe.commands.settle else ''}. "
            f"Next time, {again}"
        )

    async def _train(self) -> None:
        assert self.session
        self.progress, self._trained, self._saved = 0.0, None, None
        trained = await self._fit(self.session)
        if self.is_new:
            # Under the lock, so that a cancel comes before the entry is written or after it.
            async with self.user.one_at_a_time:
                score = Score.of(trained.result)
                await self.user.add(self.session.model_copy(update={"score": score}))
        self._trained, self.result = trained, trained.result
