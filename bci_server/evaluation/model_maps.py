"""What a fitted model looks like on the scalp: by title, a value for each channel."""

from collections.abc import Sequence

import numpy as np

from bci_server.core.signal import Array
from bci_server.decoding.model import Model
from bci_server.decoding.montage import available_channels, match_channels
from bci_server.decoding.windows import Hops, WindowStream
from bci_server.evaluation.band_power import BANDS, STEP_SECONDS, WINDOW_SECONDS, band_power
from bci_server.recordings.recording import Recording
from bci_server.training.observation import cued_classes, observe
from bci_server.training.portions import Portion, window_ends

Maps = dict[str, dict[str, float]]

POWER_MAP = "Electrode power (µV RMS)"
MOST_RECORDINGS = 6


def model_maps(model: Model, portions: Sequence[Portion]) -> Maps:
    portions = portions[:: -(-len(portions) // MOST_RECORDINGS)]
    channels = list(model.signal.channels)
    for portion in portions:
        channels = available_channels(channels, portion.run.recording.info.channels)
    maps = _power_map(model, portions[0].run.recording, channels) if channels else {}
    for step in model.steps:
        for title, values in step.head_maps().items():
            maps[title] = dict(zip(step.input_signal.channels, map(float, values), strict=True))
    if channels and not model.detects_seizures:
        maps |= _classifier_patterns(model, portions, channels)
    return maps


def _power_map(model: Model, recording: Recording, channels: list[str]) -> Maps:
    montage = match_channels(channels, recording.info.channels, None)
    stream = WindowStream(model.recipe, model.signal.rate, recording.info, montage)
    levels = [
        hops.windows[-1].std(axis=1)
        for chunk in recording.chunks(4.0)
        for hops in stream.push(chunk)
        if isinstance(hops, Hops) and hops.windows is not None
    ]
    if not levels:
        return {}
    return {POWER_MAP: dict(zip(channels, np.median(levels, axis=0).tolist(), strict=True))}


def _classifier_patterns(model: Model, portions: Sequence[Portion], channels: list[str]) -> Maps:
    """How each class's probability correlates with each channel's log band power.

    A classifier's weights also cancel noise, so they do not show where the signal is. What covaries
    with its output does, and that can be found for any classifier.
    """
    classes = sorted(cued_classes(frozenset(model.classes)))
    length = model.recipe.window.length
    margin = min(WINDOW_SECONDS, length) / 2
    middles = np.arange(margin, length - margin + STEP_SECONDS, 2 * STEP_SECONDS)
    outputs, levels = [], []
    for portion in portions:
        seen, power = observe(model, portion), band_power(portion.run.recording, channels)
        inside = np.zeros(len(seen.times), dtype=bool)
        for trial in portion.trials:
            first, last = window_ends(model.recipe, trial)
            inside |= (trial.label in classes) & (first <= seen.times) & (seen.times < last)
        own = seen.probabilities[inside][:, [model.classes.index(name) for name in classes]]
        level = np.log(power.at(seen.times[inside, None] - middles).mean(axis=1) + 1e-12)
        whole = np.isfinite(level).all(axis=(1, 2))
        if whole.any():
            outputs.append((own / np.maximum(own.sum(axis=1, keepdims=True), 1e-300))[whole])
            # Each recording has its own level, which is not what the classifier answers to.
            levels.append(level[whole] - level[whole].mean(axis=0))
    if not outputs:
        return {}
    correlations = np.einsum("wk,wcb->kbc", _unit(np.vstack(outputs)), _unit(np.vstack(levels)))
    return {
        f"Classifier {name}, {band}": dict(zip(channels, values.tolist(), strict=True))
        for name, own in zip(classes, correlations, strict=True)
        for band, values in zip(BANDS, own, strict=True)
    }


def _unit(columns: Array) -> Array:
    centred = columns - columns.mean(axis=0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9)
