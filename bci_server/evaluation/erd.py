"""Event-related desynchronisation and synchronisation: how band power changes around the cue."""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.classes import SEIZURE
from bci_server.core.electrodes import head_position
from bci_server.core.signal import Array
from bci_server.evaluation.band_power import BANDS, STEP_SECONDS, band_power
from bci_server.training.portions import NO_INTENT, Portion
from bci_server.training.splits import grouped

SITES = ("C3", "Cz", "C4")
FARTHEST = 0.35
"""From a site to an electrode that stands in for it, in radii of the head."""
BEFORE, MOST_AFTER = 2.0, 8.0
BASELINE = (-1.5, -0.5)
"""The middles of the windows that cover the last 2 s before the cue."""
ARTIFACT_FACTOR = 10
"""A trial is left out if its peak power is this many times the median trial's."""


def erd(portions: Sequence[Portion]) -> dict[str, Any] | None:
    """`change` is in percent, by channel, band and class. Each person counts the same."""
    cued = [
        (portion.run, trial)
        for portion in portions
        for trial in portion.trials
        if trial.label not in (*NO_INTENT, SEIZURE)
    ]
    by_file = grouped(cued, lambda item: item[0].recording.path)
    runs = [own[0][0] for own in by_file.values()]
    if not cued or not (channels := _channels([run.recording.info.channels for run in runs])):
        return None
    seconds = median(trial.duration for _, trial in cued)
    times = np.arange(-BEFORE, min(seconds + 1, MOST_AFTER) + STEP_SECONDS / 2, STEP_SECONDS)
    epochs: dict[str, dict[str, list[Array]]] = {}
    for run, own in zip(runs, by_file.values(), strict=True):
        power = band_power(run.recording, channels)
        for trial in sorted({trial for _, trial in own}):
            if np.isfinite(epoch := power.at(trial.onset + times)).all():
                epochs.setdefault(trial.label, {}).setdefault(run.person, []).append(epoch)
    if not epochs:
        return None
    changes, counts = {}, {}
    for name, people in sorted(epochs.items()):
        clean = [_without_artifacts(np.array(own)) for own in people.values()]
        changes[name] = np.mean([_change(own.mean(axis=0), times) for own in clean], axis=0)
        counts[name] = sum(map(len, clean))
    return {
        "times": times.tolist(),
        "cue_seconds": seconds,
        "trials": counts,
        "change": {
            channel: {
                band: {name: own[:, row, column].round(1).tolist() for name, own in changes.items()}
                for column, band in enumerate(BANDS)
            }
            for row, channel in enumerate(channels)
        },
    }


def _channels(labels: Sequence[Sequence[str]]) -> list[str]:
    """C3, Cz and C4, or the nearest channels that every recording has."""
    shared = set.intersection(*(set(map(canonical, own)) for own in labels))
    places = {name: place for name in shared if (place := head_position(name))}
    chosen = []
    for site in filter(None, map(head_position, SITES)):
        distances = sorted((math.dist(site, place), name) for name, place in places.items())
        chosen += [name for distance, name in distances[:1] if distance <= FARTHEST]
    return list(dict.fromkeys(chosen))


def _without_artifacts(epochs: Array) -> Array:
    peaks = epochs.max(axis=(1, 2, 3))
    return epochs[peaks <= ARTIFACT_FACTOR * np.median(peaks)]


def _change(power: Array, times: Array) -> Array:
    baseline = power[(BASELINE[0] <= times) & (times <= BASELINE[1])].mean(axis=0)
    return 100 * (power - baseline) / np.maximum(baseline, 1e-12)
