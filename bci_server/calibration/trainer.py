"""Training in a process of its own at low priority, so that the stream never waits for it."""

import asyncio
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import SignalInfo

RECIPE = "motor"
NICENESS = 5


@dataclass(frozen=True)
class Trained:
    content: bytes
    """The model's file."""
    result: dict[str, Any]


def check_trainable(info: SignalInfo) -> None:
    """Refuse now what training would refuse after minutes of cues."""
    from bci_server.decoding.recipe_file import load_recipe
    from bci_server.methods.motor.strip import MotorStrip

    load_recipe(RECIPE).check_rate(info.rate)
    named = SignalInfo(tuple(map(canonical, info.channels)), info.rate)
    try:
        MotorStrip(signal=named).fit(np.empty(0))
    except BciError as error:
        raise BciError(
            f"The channels ({name_list(info.channels)}) do not cover the motor strip; add "
            "electrodes at or next to C3 and C4, or give their true names with --channels."
        ) from error


async def train_apart(recording: Path, progress: Callable[[float], None]) -> Trained:
    """Cancelling ends the process."""
    # Not a fork: a copy of a process that has LSL's threads can hang.
    context = multiprocessing.get_context("spawn")
    news, child_end = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(recording, child_end), daemon=True)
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


def _work(recording: Path, news: Connection) -> None:
    # Ctrl+C reaches every process of the terminal, and it is for the server to end this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.nice(NICENESS)
    try:
        news.send(_train(recording, lambda done, total: news.send(done / total)))
    except BciError as error:
        news.send(error)


def _train(recording: Path, progress: Callable[[int, int], None]) -> Trained:
    from bci_server.decoding.model_file import model_bytes
    from bci_server.decoding.recipe_file import load_recipe
    from bci_server.recordings.labels import load_run
    from bci_server.training.train import train
    from bci_server.training.verdict import verdict

    model = train(load_recipe(RECIPE), [load_run(recording)], progress)
    result = {
        "verdict": verdict(model),
        "sends_moves": bool(model.thresholds),
        "scores": model.training.get("scores"),
    }
    return Trained(model_bytes(model), result)
