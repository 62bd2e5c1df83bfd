"""One station's calibration. From `start` until `accept` or `discard`, its command is `stop`."""

import asyncio
import logging
from collections.abc import Coroutine
from pathlib import Path
from typing import Any, Literal

from bci_server.calibration.cued_recording import CuedRecording, signal_at
from bci_server.calibration.cues import CuePlan, Method
from bci_server.calibration.profile import Score, Session
from bci_server.calibration.station_user import StationUser
from bci_server.calibration.store import save_model_as
from bci_server.calibration.trainer import Trained, check_trainable, imagery_recipe, train_apart
from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe import Recipe

log = logging.getLogger(__name__)

WORK = "calibration"
FEWEST_TRIALS = 3
"""Of each class. With fewer, not even a perfect score could be told from luck."""
CHECK_TRIALS = 4

Stage = Literal["idle", "recording", "training", "trained", "stopped"]
BUSY = ("recording", "training")


class Calibration:
    def __init__(self, user: StationUser) -> None:
        self.stage: Stage = "idle"
        self.method: Method = "imagery"
        self._user = user
        self._detail, self._progress = "", 0.0
        self._recording: CuedRecording | None = None
        """None while it trains on the profile alone."""
        self._recipe: Recipe | None = None
        self._paths: list[Path] = []
        self._session: int | None = None
        self._trained: Trained | None = None
        self._saved: Path | None = None
        self._job: asyncio.Task[None] | None = None

    def state(self) -> dict[str, Any]:
        recording = self._recording
        return {
            "station": self._user.station.name,
            "state": self.stage,
            "method": self.method,
            "detail": self._detail,
            "cues": recording.cues.progress() if recording and self.stage == "recording" else None,
            "recorded": dict(recording.cues.done) if recording else {},
            "can_train": self.stage == "stopped" and self._enough(),
            "progress": self._progress if self.stage == "training" else None,
            "result": self._trained.result if self._trained else None,
            "suggests_flicker": self._suggests_flicker(),
            "recording": recording and str(recording.path),
            "model": self._saved and str(self._saved),
        }

    async def start(self, plan: CuePlan) -> None:
        async with self._user.one_at_a_time:
            self._require_ready()
            user, info = self._user, signal_at(self._user)
            if plan.method == "flicker" or plan.targets:
                user.flicker.require()
                targets = plan.targets or user.flicker.targets
                plan = plan.among(targets, targets, CHECK_TRIALS)
            recipe = await asyncio.to_thread(self._recipe_for, plan)
            await asyncio.to_thread(check_trainable, info, recipe)
            recording = await asyncio.to_thread(CuedRecording, user, info, plan, user.folder)
            self._open(recipe, recording.session("calibration", Score()), recording)
            self._begin("recording", self._record_and_train(recording))

    async def retrain(self) -> None:
        """On the profile's recordings that are in use, and are of the newest one's kind."""
        async with self._user.one_at_a_time:
            self._require_ready()
            used = [session for session in self._user.require_person().sessions if session.in_use]
            if not used:
                raise BciError("The profile has no recording in use; calibrate, or add a practice.")
            self._open(await asyncio.to_thread(self._recipe_for, used[-1]), used[-1], None)
            self._begin("training", self._train())

    async def cancel(self) -> None:
        """The hold stays, since the person may still be imagining a move."""
        async with self._user.one_at_a_time:
            await self._halt()

    async def train(self) -> None:
        async with self._user.one_at_a_time:
            if self.stage != "stopped":
                raise BciError("There is no stopped calibration to train on; start one.")
            if not self._enough():
                raise BciError(
                    f"Training needs {FEWEST_TRIALS} trials of each class; start again, and "
                    "record more."
                )
            self._begin("training", self._train())

    async def accept(self) -> None:
        async with self._user.one_at_a_time:
            user = self._user
            if not (self.stage == "trained" and self._trained):
                raise BciError("There is no trained model to accept; finish a calibration first.")
            self._saved = self._saved or await asyncio.to_thread(
                save_model_as, user.folder, self._paths[-1].stem, self._trained.content
            )
            model = await asyncio.to_thread(load_model, self._saved)
            await user.remember_model(self._saved)
            user.put_live([model])
            settles = ", and settles if you rest for its first 20 seconds"
            again = "choose this person" if user.profile else f"serve it with --model {self._saved}"
            self._end(
                f"The model is live{settles if model.recipe.commands.settle else ''}. "
                f"Next time, {again}"
            )

    async def discard(self) -> None:
        async with self._user.one_at_a_time:
            await self._halt()
            if self.stage == "idle":
                return
            detail = "Nothing has changed"
            if self._recording:
                detail += f"; the recording is kept as {self._recording.path}"
            if self._session is not None:
                try:
                    await self._user.set_use(self._session, False)
                except BciError as error:
                    detail = f"The recording may still be in use in the profile. {error}"
            self._trained = None
            self._end(detail)

    async def run(self) -> None:
        """Until the server stops; then finishes the file and ends any training."""
        try:
            await asyncio.Event().wait()
        finally:
            await self.cancel()

    def _require_ready(self) -> None:
        if self.stage in BUSY:
            raise BciError("A calibration is under way; wait for it, or cancel it first.")
        self._user.require_free(but_for=WORK)

    def _recipe_for(self, cued: CuePlan | Session) -> Recipe:
        return self._user.flicker.recipe(cued.targets) if cued.targets else imagery_recipe()

    def _open(self, recipe: Recipe, newest: Session, recording: CuedRecording | None) -> None:
        user = self._user
        earlier = [
            session
            for session in (user.profile.sessions if user.profile else ())
            if session is not newest and session.in_use and session.pools_with(newest)
        ]
        user.hold_for(WORK, recording.cues.plan if recording else None)
        self.method, self._recipe, self._recording = newest.method, recipe, recording
        self._paths = [user.folder / session.recording for session in (*earlier, newest)]
        self._session = self._trained = self._saved = None

    def _enough(self) -> bool:
        return self._recording is None or min(self._recording.cues.done.values()) >= FEWEST_TRIALS

    def _suggests_flicker(self) -> bool:
        scores = self._trained and self._trained.result["scores"]
        at_chance = bool(scores and not scores["above_chance"])
        return at_chance and self.method == "imagery" and not self._user.flicker.refusal

    def _begin(self, stage: Stage, work: Coroutine[Any, Any, None]) -> None:
        self.stage, self._detail, self._progress = stage, "", 0.0
        self._job = asyncio.create_task(work)
        self._job.add_done_callback(self._note_failure)

    def _note_failure(self, job: asyncio.Task[None]) -> None:
        if job.cancelled():
            self.stage, self._detail = "stopped", "Training was cancelled."
        elif isinstance(error := job.exception(), BciError):
            self.stage, self._detail = "stopped", str(error)
        elif error:
            log.error("%s: calibration failed", self._user.station.name, exc_info=error)
            self.stage = "stopped"
            self._detail = f"Calibration failed ({type(error).__name__}: {error})."

    async def _halt(self) -> None:
        if not (self._job and self.stage in BUSY):
            return
        if self._recording and self.stage == "recording":
            # Not cancelled as a task: its thread may be in the middle of a write.
            self._recording.trouble = self._recording.trouble or "The calibration was cancelled."
        else:
            self._job.cancel()
        await asyncio.wait([self._job])

    def _end(self, detail: str) -> None:
        self.stage, self._detail = "idle", detail
        self._user.release()

    async def _record_and_train(self, recording: CuedRecording) -> None:
        await recording.record()
        if recording.trouble:
            raise BciError(recording.trouble)
        self.stage = "training"
        await self._train()

    async def _train(self) -> None:
        def note(share: float) -> None:
            self._progress = share

        assert self._recipe
        trained = await train_apart(self._recipe, self._paths, note)
        if self._recording:
            # Under the lock, so that a cancel comes before the entry is written or after it.
            async with self._user.one_at_a_time:
                score = Score.of(trained.result["scores"], trained.result["commands"])
                self._session = await self._user.add(self._recording.session("calibration", score))
        self._trained, self.stage = trained, "trained"
