"""Training in a process of its own at low priority, so that the stream never waits for it."""

import asyncio
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bci_server.core.errors import BciError
from bci_server.decoding.recipe import Recipe

NICENESS = 5
CHOSEN = (
    "Allowing for having chosen the best, expect {accuracy:.0%}, where chance is {chance:.0%}. "
    "The figures below do not allow for it."
)


@dataclass(frozen=True)
class TrainingJob:
    recipe: Recipe
    paths: Sequence[Path]
    """The newest last."""
    classes: Sequence[str] = ()
    """Those that were cued, so that each label is read back as it was written."""
    compares: bool = False
    """Whether to score every pair, if there are more than two tasks."""
    choice: dict[str, Any] | None = None
    """An earlier comparison's scores."""
    chosen: dict[str, Any] | None = None
    """That comparison's winner, if the recipe is cut down to it."""


@dataclass(frozen=True)
class Trained:
    content: bytes
    """The model's file."""
    result: dict[str, Any]


async def train_apart(job: TrainingJob, progress: Callable[[float], None]) -> Trained:
    """Cancelling ends the process."""
    # Not a fork: a copy of a process that has LSL's threads can hang.
    context = multiprocessing.get_context("spawn")
    news, child_end = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(job, child_end), daemon=True)
    with news:
        with child_end:
            process.start()
        try:
            while True:
                while not news.poll():
                    await asyncio.sleep(0.05)
                message = news.recv()
                if isinstance(message, BciError):
                    raise message
                if isinstance(message, Trained):
                    return message
                progress(message)
        except (EOFError, OSError) as error:
            raise BciError(
                "Training ended without a result; see the server's messages, and train again."
            ) from error
        finally:
            process.kill()
            await asyncio.to_thread(process.join)


def _work(job: TrainingJob, news: Connection) -> None:
    # Ctrl+C reaches every process of the terminal, and it is for the server to end this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(NICENESS)
    try:
        news.send(_train(job, lambda done, total: news.send(done / total)))
    except BciError as error:
        news.send(error)


def _train(job: TrainingJob, progress: Callable[[int, int], None]) -> Trained:
    from bci_server.calibration.pooling import pooled
    from bci_server.calibration.results import result_of
    from bci_server.decoding.model_file import model_bytes
    from bci_server.training.train import train
    from bci_server.training.verdict import verdict

    runs, notes = pooled(job.recipe, job.paths, job.classes)
    model = train(job.recipe, runs, progress, choose=job.compares)
    lines, scores = verdict(model), model.training.get("scores")
    if job.chosen:
        # Its own cross-validation cannot know that these tasks were picked for doing well.
        scores = {name: value for name, value in job.chosen.items() if name != "settings"}
        model = replace(model, training=model.training | {"chosen": scores})
        lines.insert(0, CHOSEN.format(**scores))
    commands = model.training.get("commands")
    result = result_of([*lines, *notes], scores, commands, bool(model.thresholds)) | {
        "recordings": len(runs),
        "choice": job.choice or model.training.get("choice"),
        "chosen": model.training.get("chosen"),
        "gives": model.commands,
    }
    return Trained(model_bytes(model), result)
