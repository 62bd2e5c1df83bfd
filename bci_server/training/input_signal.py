"""The channels and rate that a recipe gets from a set of recordings."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from bci_server.core.channels import canonical, is_eeg, is_eog
from bci_server.core.classes import BACKGROUND
from bci_server.core.connectors import refuse_connectors
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_check import check_training_signal
from bci_server.decoding.montage import available_channels, choose_channels, match_channels
from bci_server.decoding.recipe import Recipe
from bci_server.gate.quality import SPAN, SpanJudge
from bci_server.recordings.recording import Recording

TEST_SECONDS = 12.0


def input_signal(recipe: Recipe, recordings: Sequence[Recording]) -> SignalInfo:
    """The recipe's channels that every recording has, less any that is bad in one of them."""
    settings = recipe.signal
    if isinstance(settings.channels, str):
        channels, at_least = _of_kind(settings.channels, recordings[0]), settings.min_channels or 1
    else:
        channels = [canonical(name) for name in settings.channels]
        at_least = settings.min_channels or len(channels)
    channels = list(dict.fromkeys(channels))
    for recording in recordings:
        labels = recording.usable_channels
        try:
            if not isinstance(settings.channels, str):
                refuse_connectors(labels, settings.channels)
            channels = list(
                choose_channels(channels, labels, at_least, settings.min_electrodes, "recipe")
            )
            recipe.check_rate(recording.info.rate)
        except BciError as error:
            raise BciError(f"{recording.path.name}: {error}") from error
        # A seizure detector sees past the gate, and one file must not cost it a channel.
        if recipe.trials.unlabelled != BACKGROUND:
            sound = _sound(channels, recording)
            channels = sound if len(sound) >= at_least else channels
    # Neighbours that were paired for one recording need not be in those before it.
    for recording in recordings:
        channels = available_channels(channels, recording.usable_channels)
    if not channels:
        raise BciError("The recordings have no channel in common; train on those of one montage.")
    slowest = min(recording.info.rate for recording in recordings)
    signal = SignalInfo(tuple(channels), settings.rate or slowest)
    recipe.check_rate(signal.rate)
    check_training_signal(recipe, signal, slowest)
    return signal


def _of_kind(kind: str, recording: Recording) -> list[str]:
    labels = recording.usable_channels
    if not any(map(is_eeg, labels)):
        raise BciError(
            f"{recording.path.name} has no EEG channel by name; rename them with --channels."
        )
    with_eog = kind == "eeg+eog"
    return [canonical(label) for label in labels if is_eeg(label) or (with_eog and is_eog(label))]


def _sound(channels: list[str], recording: Recording) -> list[str]:
    """An electrode that is bad from the start would fail the signal gate for ever."""
    montage = match_channels(channels, recording.info.channels, None)
    length = max(8, round(SPAN * recording.info.rate))
    first = islice(recording.chunks(TEST_SECONDS / 4), 4)
    samples = np.hstack(
        [np.empty((len(montage.rows), 0)), *(c.samples[montage.rows] for c in first)]
    )
    samples = np.nan_to_num(samples[:, np.isfinite(samples).any(axis=0)], posinf=0, neginf=0)
    if samples.shape[1] < length:
        return channels
    spans = samples[:, : samples.shape[1] // length * length].reshape(len(samples), -1, length)
    faults = SpanJudge(recording.info.rate, length)(spans.swapaxes(0, 1)).faults
    spoilt = np.any(montage.matrix[:, np.mean(faults > 0, axis=0) > 0.5], axis=1)
    return [name for name, is_spoilt in zip(channels, spoilt, strict=True) if not is_spoilt]
