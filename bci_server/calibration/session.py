"""One station's calibration. From `start` until `accept` or `discard`, its command is `stop`."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any, Literal

from bci_server.calibration.cues import Cues, Plan
from bci_server.calibration.store import recording_name, save_beside
from bci_server.calibration.take import Take
from bci_server.calibration.trainer import Trained, check_trainable, train_apart
from bci_server.core.classes import REST
from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model
from bci_server.live.station import Station
from bci_server.recordings.recorder import Recorder
from bci_server.sources.provenance import is_simulated

log = logging.getLogger(__name__)

HOLD = "calibration"
FEWEST_TRIALS = 3
"""Of each class. With fewer, not even a perfect score could be told from luck."""

Stage = Literal["idle", "recording", "training", "trained", "stopped"]
BUSY = ("recording", "training")


class Calibration:
    def __init__(self, station: Station, folder: Path) -> None:
        self.stage: Stage = "idle"
        self.followers: list[Callable[[str], None]] = []
        """Each is told every cue as it is shown."""
        self._station, self._folder = station, folder
        self._detail, self._progress = "", 0.0
        self._cues: Cues | None = None
        self._take: Take | None = None
        self._recording: Path | None = None
        self._trained: Trained | None = None
        self._saved: Path | None = None
        self._job: asyncio.Task[None] | None = None
        self._one_at_a_time = asyncio.Lock()

    def state(self) -> dict[str, Any]:
        return {
            "station": self._station.name,
            "state": self.stage,
            "detail": self._detail,
            "cues": self._cues.progress() if self._cues and self.stage == "recording" else None,
            "recorded": dict(self._cues.done) if self._cues else {},
            "can_train": self.stage == "stopped" and self._enough(),
            "progress": self._progress if self.stage == "training" else None,
            "result": self._trained.result if self._trained else None,
            "recording": self._recording and str(self._recording),
            "model": self._saved and str(self._saved),
        }

    async def start(self, plan: Plan) -> None:
        async with self._one_at_a_time:
            if self.stage in BUSY:
                raise BciError("A calibration is under way; wait for it, or cancel it first.")
            station, info = self._station, self._station.info
            if info is None or not station.arbiter.has_signal:
                raise BciError("There is no signal to record; start the amplifier first.")
            await asyncio.to_thread(check_trainable, info)
            name = recording_name(station.name, is_simulated(station.source))
            recorder = await asyncio.to_thread(Recorder, self._folder, name, info)
            station.hold(HOLD)
            self._recording, self._trained, self._saved = recorder.path, None, None
            self._cues = Cues(plan)
            self._take = Take(station, info, self._cues, self._show)
            self._begin("recording", self._record_and_train(self._take, recorder))

    async def cancel(self) -> None:
        """The hold stays, since the person may still be imagining a move."""
        async with self._one_at_a_time:
            await self._halt()

    async def train(self) -> None:
        async with self._one_at_a_time:
            if self.stage != "stopped":
                raise BciError("There is no stopped calibration to train on; start one.")
            if not self._enough():
                raise BciError(
                    f"Training needs {FEWEST_TRIALS} trials of each class; start again, and "
                    "record more."
                )
            self._begin("training", self._train())

    async def accept(self) -> None:
        async with self._one_at_a_time:
            if not (self.stage == "trained" and self._trained and self._recording):
                raise BciError("There is no trained model to accept; finish a calibration first.")
            self._saved = self._saved or await asyncio.to_thread(
                save_beside, self._recording, self._trained.content
            )
            model = await asyncio.to_thread(load_model, self._saved)
            kept = [old for old in self._station.models if old.detects_seizures or not old.moves]
            self._station.use([model, *kept])
            self._end(
                "The model is live, and settles if you rest for its first 20 seconds. "
                f"Next time, serve it with --model {self._saved}"
            )

    async def discard(self) -> None:
        async with self._one_at_a_time:
            await self._halt()
            if self.stage != "idle":
                self._trained = None
                self._end(f"Nothing has changed; the recording is kept as {self._recording}")

    async def run(self) -> None:
        """Until the server stops; then finishes the file and ends any training."""
        try:
            await asyncio.Event().wait()
        finally:
            await self.cancel()

    def _enough(self) -> bool:
        return self._cues is not None and min(self._cues.done.values()) >= FEWEST_TRIALS

    def _show(self, cue: str) -> None:
        for follower in self.followers:
            follower(cue)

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
            log.error("%s: calibration failed", self._station.name, exc_info=error)
            self.stage = "stopped"
            self._detail = f"Calibration failed ({type(error).__name__}: {error})."

    async def _halt(self) -> None:
        if not (self._job and self._take and self.stage in BUSY):
            return
        if self.stage == "recording":
            # Not cancelled as a task: its thread may be in the middle of a write.
            self._take.trouble = self._take.trouble or "The calibration was cancelled."
        else:
            self._job.cancel()
        await asyncio.wait([self._job])

    def _end(self, detail: str) -> None:
        self.stage, self._detail = "idle", detail
        self._station.release(HOLD)

    async def _record_and_train(self, take: Take, recorder: Recorder) -> None:
        await take.record(recorder)
        self._show(REST)
        if take.trouble:
            raise BciError(take.trouble)
        self.stage = "training"
        await self._train()

    async def _train(self) -> None:
        def note(share: float) -> None:
            self._progress = share

        assert self._recording
        self._trained = await train_apart(self._recording, note)
        self.stage = "trained"
