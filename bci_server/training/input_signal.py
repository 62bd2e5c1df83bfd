"""The channels and rate that a recipe gets from a set of recordings."""

from collections.abc import Sequence

import numpy as np

from bci_server.core.channels import canonical, is_eeg, is_eog
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.montage import available_channels, match_channels
from bci_server.decoding.recipe import Recipe
from bci_server.recordings.recording import Recording

FLAT_TEST_SECONDS = 30.0


def input_signal(recipe: Recipe, recordings: Sequence[Recording]) -> SignalInfo:
    """The recipe's channels that every recording has, less any that is dead in one of them."""
    settings = recipe.signal
    if isinstance(settings.channels, str):
        channels, at_least = _of_kind(settings.channels, recordings[0]), settings.min_channels or 1
    else:
        channels = [canonical(name) for name in settings.channels]
        at_least = settings.min_channels or len(channels)
    channels = list(dict.fromkeys(channels))
    for recording in recordings:
        try:
            match_channels(channels, recording.info.channels, at_least, "recipe")
            recipe.check_rate(recording.info.rate)
        except BciError as error:
            raise BciError(f"{recording.path.name}: {error}") from error
        channels = available_channels(channels, recording.info.channels)
        alive = _alive(channels, recording)
        if len(alive) >= at_least:
            channels = alive
    rate = settings.rate or min(recording.info.rate for recording in recordings)
    recipe.check_rate(rate)
    return SignalInfo(tuple(channels), rate)


def _of_kind(kind: str, recording: Recording) -> list[str]:
    labels = recording.info.channels
    if not any(map(is_eeg, labels)):
        raise BciError(
            f"{recording.path.name} has no EEG channel by name; rename them with --channels."
        )
    with_eog = kind == "eeg+eog"
    return [canonical(label) for label in labels if is_eeg(label) or (with_eog and is_eog(label))]


def _alive(channels: list[str], recording: Recording) -> list[str]:
    """A reference that is recorded as zeros would otherwise fail the signal gate for ever."""
    montage = match_channels(channels, recording.info.channels, None)
    changes, seen = np.zeros(len(montage.rows), dtype=bool), 0
    for chunk in recording.chunks(2.0):
        changes |= (np.abs(np.diff(chunk.samples[montage.rows])) > 0).any(axis=1)
        seen += len(chunk)
        if changes.all() or seen > FLAT_TEST_SECONDS * recording.info.rate:
            break
    dead = np.any(montage.matrix[:, ~changes], axis=1)
    return [name for name, is_dead in zip(channels, dead, strict=True) if not is_dead]
