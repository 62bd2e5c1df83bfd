"""Hours of signal, described once for all the folds of a seizure detector.

A recipe's leading steps that learn nothing give the same result in every fold, and are nearly all
of the work. Nothing fitted is kept here, so nothing passes from one fold to another.
"""

import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.chain import StepChain
from bci_server.decoding.decoder import Reading, bind
from bci_server.decoding.model import Model
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.windows import Gap, Hops, WindowStream
from bci_server.methods.step import Step
from bci_server.recordings.recording import Recording

MOST_BYTES = 300_000_000
"""What would not fit is computed again when it is wanted."""

_kept: dict[int, tuple[str, list[Hops | Gap], int]] = {}
"""By the identity of a recording, for as long as it lives: how it was last described, the
result, and its bytes."""


def fixed_steps(steps: Sequence[Step]) -> list[Step]:
    """The leading steps that learn nothing, if they turn windows into features."""
    fixed = list(takewhile(lambda step: not step.learns, steps))
    return fixed if fixed and all(step.gives == "features" for step in fixed) else []


def described(
    recipe: Recipe, signal: SignalInfo, fixed: Sequence[Step], recording: Recording
) -> Iterator[Hops | Gap]:
    """The recording's hops, with the result of these steps in the place of the windows."""
    key, how = id(recording), repr((recipe.signal, recipe.window, signal, fixed))
    if key in _kept and _kept[key][0] == how:
        yield from _kept[key][1]
        return
    if _kept.pop(key, None) is None:
        weakref.finalize(recording, _kept.pop, key, None)
    montage = match_channels(signal.channels, recording.info.channels, None)
    stream = WindowStream(recipe, signal.rate, recording.info, montage, serving=True)
    chain = StepChain(fixed)
    room = MOST_BYTES - sum(size for *_, size in list(_kept.values()))
    items, size = [], 0
    for item in (item for chunk in recording.chunks(32.0) for item in stream.push(chunk)):
        if isinstance(item, Hops) and item.windows is not None:
            features = chain(item.windows, item.eeg)
            item, size = replace(item, windows=features), size + features.nbytes
        if size <= room:
            items.append(item)
        yield item
    if size <= room:
        _kept[key] = how, items, size


def detector_readings(model: Model, recording: Recording) -> list[Reading] | None:
    """What a decoder would give; None if the model is no detector that begins with fixed steps."""
    if model.moves or not model.detects_seizures or not fixed_steps(model.steps):
        return None
    montage, steps = bind(model, recording.info)
    fixed, signal = fixed_steps(steps), SignalInfo(montage.channels, model.signal.rate)
    chain, readings = StepChain(steps[len(fixed) :]), []
    for item in described(model.recipe, signal, fixed, recording):
        if isinstance(item, Gap):
            readings.append(Reading(model, item.t, gap=True))
            continue
        rows: list[Array | None] = [None] * len(item.times)
        if item.windows is not None:
            probabilities = chain(item.windows, item.eeg)
            if not np.isfinite(probabilities).all():
                return None  # The decoder knows what to say.
            rows = list(probabilities)
        readings += map(partial(Reading, model), item.times, rows, item.faults)
    return readings
