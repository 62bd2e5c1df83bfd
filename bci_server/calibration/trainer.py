"""Training in a process of its own at low priority, so that the stream never waits for it."""

import asyncio
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import SignalInfo
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import load_recipe

NICENESS = 5


@dataclass(frozen=True)
class Trained:
    content: bytes
    """The model's file."""
    result: dict[str, Any]


def imagery_recipe() -> Recipe:
    return load_recipe("motor")


def check_trainable(info: SignalInfo, recipe: Recipe) -> None:
    """Refuse now what training would refuse after minutes of cues."""
    from bci_server.methods.motor.strip import MotorStrip

    recipe.check_rate(info.rate)
    if not isinstance(wanted := recipe.signal.channels, str):
        match_channels(wanted, info.channels, recipe.signal.min_channels, "recipe")
        return
    named = SignalInfo(tuple(map(canonical, info.channels)), info.rate)
    try:
        MotorStrip(signal=named).fit(np.empty(0))
    except BciError as error:
        raise BciError(
            f"The channels ({name_list(info.channels)}) do not cover the motor strip; add "
            "electrodes at or next to C3 and C4, or give their true names under Set up or with "
            "--channels."
        ) from error


async def train_apart(
    recipe: Recipe, paths: Sequence[Path], progress: Callable[[float], None]
) -> Trained:
    """On these recordings, the newest last. Cancelling ends the process."""
    # Not a fork: a copy of a process that has LSL's threads can hang.
    context = multiprocessing.get_context("spawn")
    news, child_end = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(recipe, paths, child_end), daemon=True)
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


def _work(recipe: Recipe, paths: Sequence[Path], news: Connection) -> None:
    # Ctrl+C reaches every process of the terminal, and it is for the server to end this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(NICENESS)
    try:
        news.send(_train(recipe, paths, lambda done, total: news.send(done / total)))
    except BciError as error:
        news.send(error)


def _train(recipe: Recipe, paths: Sequence[Path], progress: Callable[[int, int], None]) -> Trained:
    from bci_server.calibration.pooling import pooled
    from bci_server.decoding.model_file import model_bytes
    from bci_server.training.train import train
    from bci_server.training.verdict import verdict

    runs, notes = pooled(recipe, paths)
    model = train(recipe, runs, progress)
    result = {
        "verdict": [*verdict(model), *notes],
        "sends_moves": bool(model.thresholds),
        "scores": model.training.get("scores"),
        "commands": model.training.get("commands"),
        "recordings": len(runs),
    }
    return Trained(model_bytes(model), result)
