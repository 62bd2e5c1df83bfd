"""Calibration: a person's own model of their tasks, from new cues or from earlier recordings."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from bci_server.calibration.cued_training import CuedTraining, Fit
from bci_server.calibration.cues import CuePlan
from bci_server.calibration.profile import Session
from bci_server.calibration.recipes import check_cues, recipe_for, with_settings
from bci_server.calibration.station_user import StationUser
from bci_server.calibration.trainable import check_trainable
from bci_server.calibration.trainer import Trained, TrainingJob, train_apart
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed


class Calibration(CuedTraining):
    NAME = "calibration"
    STEPS = (*CuedTraining.STEPS, "recover", "dismiss")

    def __init__(self, user: StationUser) -> None:
        super().__init__(user)
        self._last_job: TrainingJob | None = None
        """The last on all of the tasks."""

    def state(self) -> dict[str, Any]:
        state, left = super().state(), self.user.unfinished
        scores = self.result and self.result["scores"]
        unfinished = left[-1] if left and self.stage == "idle" else None
        return state | {
            "suggests_flicker": self.user.flicker.is_suggested(state["method"], scores),
            "unfinished": unfinished
            and unfinished.model_dump(mode="json", include={"at", "recording", "trials"}),
        }

    def prepare(self, plan: CuePlan, info: SignalInfo) -> CuePlan:
        plan = self.user.flicker.calibration_plan(plan)
        recipe = self._recipe(plan, plan.classes)
        check_cues(plan, recipe)
        check_trainable(info, recipe)
        return plan

    async def fit(self, session: Session) -> Trained:
        earlier = [
            other
            for other in (self.user.profile.sessions if self.user.profile else ())
            if other.recording != session.recording and other.in_use and other.pools_with(session)
        ]
        recipe = await asyncio.to_thread(self._recipe, session, tuple(session.trials))
        self._last_job = self._job_for(recipe, [*earlier, session], not session.targets)
        return await self._run(self._last_job)

    async def retrain(self) -> None:
        """On the profile's recordings that are in use, and are of the newest one's kind."""
        async with self.user.one_at_a_time:
            self.require_ready()
            sessions = self.user.require_person().sessions
            if not (used := [each for each in sessions if each.in_use and not each.is_of_switch]):
                raise BciError("The profile has no recording in use; calibrate, or add a practice.")
            # A recipe that is gone or forbidden is refused now, and holds nothing.
            await asyncio.to_thread(self._recipe, used[-1], tuple(used[-1].trials))
            await self._again(used[-1], self.fit)

    async def train_again(self, settings: Sequence[str] | Mapping[str, Any]) -> None:
        """The person's live model, from its own recipe and recordings, with these `--set` settings.

        The result is accepted or discarded as any other.
        """
        async with self.user.one_at_a_time:
            self.require_ready()
            model = self.user.models.own.get("model")
            sessions = self.user.sessions_of(model) if model else []
            if not (model and sessions):
                raise BciError(
                    "The live model was not calibrated here, so its recordings are not at hand; "
                    "calibrate first, or use `bci-server train --set`."
                )
            recipe = await asyncio.to_thread(with_settings, model.recipe, settings)
            job = replace(self._job_for(recipe, sessions), chosen=model.training.get("chosen"))
            await self._again(sessions[-1], partial(self._run, job))

    async def choose(self, tasks: Literal[1, 2]) -> None:
        """Train again on the best task or the best pair of the result that is on show."""
        async with self.user.one_at_a_time:
            choice = self.result.get("choice") if self.result and self.stage == "done" else None
            best = choice and choice["best_single" if tasks == 1 else "best_pair"]
            if not (best and self._last_job and self.session):
                raise BciError("There are no tasks to choose from; calibrate with three or more.")
            recipe = await asyncio.to_thread(changed, self._last_job.recipe, best["settings"])
            job = replace(self._last_job, recipe=recipe, compares=False, chosen=best, choice=choice)
            self.train_on(self.session, partial(self._run, job), self.is_new)

    async def recover(self) -> None:
        """Hold `stop`, and train on the calibration that a restart left unfinished."""
        async with self.user.one_at_a_time:
            self.user.require_free()
            if not self.user.unfinished:
                raise BciError("No calibration was left unfinished; start a new one.")
            self.recording = None
            self.train_on(self.user.unfinished[-1], self.fit, is_new=True)

    async def dismiss(self) -> None:
        """Stop offering the calibration that a restart left unfinished. The recording stays."""
        async with self.user.one_at_a_time:
            self.user.require_free()
            if self.user.unfinished:
                await self.user.reject(self.user.unfinished[-1])

    async def _again(self, session: Session, fit: Fit) -> None:
        if self.session and self.is_new:
            await self.user.forget_unfinished(self.session)
        self.recording = None
        self.train_on(session, fit, is_new=False)

    def _recipe(self, cued: CuePlan | Session, classes: Sequence[str]) -> Recipe:
        return self.user.flicker.recipe(cued.targets) or recipe_for(cued, classes, self.user.data)

    def _job_for(
        self, recipe: Recipe, sessions: Sequence[Session], compares: bool = False
    ) -> TrainingJob:
        paths = [self.user.folder / session.recording for session in sessions]
        classes = {name for session in sessions for name in session.trials}
        return TrainingJob(recipe, paths, sorted(classes), compares)

    async def _run(self, job: TrainingJob, session: Session | None = None) -> Trained:
        return await train_apart(job, partial(setattr, self, "progress"))
