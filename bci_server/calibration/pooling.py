"""Which of a person's recordings a new model learns from."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bci_server.calibration.trainable import check_trainable
from bci_server.core.channels import canonical
from bci_server.core.classes import REST
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.recipe import Recipe
from bci_server.recordings.labels import load_run
from bci_server.recordings.recording import Run
from bci_server.training.input_signal import input_signal
from bci_server.training.portions import portions_for

MOST_RECORDINGS = 8
"""More would keep the person waiting, and the oldest are the least like today."""
CHANNELS_KEPT = 0.75
"""A model uses only the channels that all its recordings share, so another cap would starve it."""


def pooled(
    recipe: Recipe, paths: Sequence[Path], classes: Sequence[str] = ()
) -> tuple[list[Run], list[str]]:
    """The newest usable recording with the earlier ones that suit it, and what to tell the user."""
    labels = {name: name for name in (*classes, REST)}
    runs: list[Run] = []
    channels: Sequence[str] = ()
    notes, errors = [], []
    for path in reversed(paths):
        if len(runs) == MOST_RECORDINGS:
            break
        try:
            run = load_run(path, labels)
            if not portions_for(recipe, [run])[0].trials:
                raise BciError("It has no trial of these tasks.")
            if runs:
                _check_alike(recipe, [run, *runs], channels)
            else:
                channels = input_signal(recipe, [run.recording]).channels
        except BciError as error:
            errors.append(error)
            notes.append(f"Warning: {path.name} was left out. {error}")
        else:
            runs.insert(0, run)
    if not runs:
        raise errors[0]
    if len(paths) > 1:
        notes.insert(0, f"It learned from {len(runs)} of this person's {len(paths)} recordings.")
    return [replace(run, person=runs[-1].person) for run in runs], notes


def _check_alike(recipe: Recipe, runs: Sequence[Run], channels: Sequence[str]) -> None:
    other_cap = BciError("It has other electrodes, or too many bad ones.")
    if not set(channels) & set(map(canonical, runs[0].recording.info.channels)):
        raise other_cap
    shared = input_signal(recipe, [run.recording for run in runs])
    if len(shared.channels) < CHANNELS_KEPT * len(channels):
        raise other_cap
    check_trainable(SignalInfo(shared.channels, runs[0].recording.info.rate), recipe)
