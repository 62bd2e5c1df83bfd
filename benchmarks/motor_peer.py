"""What a skilled user would assemble from pyRiemann.

Tangent space over the motor strip, with each recording re-centred on its own past, logistic
regression, and an exponential integrator.
"""

from dataclasses import asdict
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from pyriemann.utils.base import invsqrtm
from pyriemann.utils.geodesic import geodesic_riemann
from pyriemann.utils.tangentspace import tangent_space
from scipy.signal import butter, sosfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from bci_server.core.channels import canonical
from bci_server.core.signal import Annotation, Array
from bci_server.evaluation.plan import Task
from bci_server.evaluation.task import Result
from bci_server.recordings.recording import Recording
from bci_server.training.command_scores import Move, Span, tally_commands
from bci_server.training.portions import Portion

RATE, WINDOW, HOP = 160, 320, 20
KEEP, THRESHOLD = 0.9, 0.5
CENTRE_EVERY = 8
BAND = butter(4, (8, 30), "band", fs=RATE, output="sos")
STRIP = {f"{row}{column}" for row in ("FC", "C", "CP") for column in "531z246"}


def peer_pipeline() -> Pipeline:
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))


@lru_cache(maxsize=8)
def features_of(recording: Recording) -> tuple[Array, Array]:
    """Of every causal window up to the zeros that many files end in, and the time of its end."""
    rows = [row for row, name in enumerate(recording.info.channels) if canonical(name) in STRIP]
    samples = np.hstack([chunk.samples[rows] for chunk in recording.chunks()])
    samples = samples[:, : np.flatnonzero(samples.any(axis=0))[-1] + 1]
    filtered = sosfilt(BAND, samples - samples[:, :1])
    windows = sliding_window_view(filtered, WINDOW, axis=1)[:, ::HOP].swapaxes(0, 1)
    covariances = Covariances("oas").transform(windows)
    centre, centred = covariances[0], []
    for count, first in enumerate(range(0, len(covariances), CENTRE_EVERY), 1):
        centre = geodesic_riemann(centre, covariances[first], 1 / count)
        whitener = invsqrtm(centre)
        centred.append(whitener @ covariances[first : first + CENTRE_EVERY] @ whitener)
    features = tangent_space(np.concatenate(centred), np.eye(len(rows)))
    return features, (WINDOW + HOP * np.arange(len(windows))) / RATE


def within(times: Array, trial: Annotation, first: float) -> Array:
    return np.flatnonzero((times >= trial.onset + first) & (times <= trial.onset + 4))


def fit_peer(portions: tuple[Portion, ...]) -> LogisticRegression:
    x: list[Array] = []
    y: list[str] = []
    for portion in portions:
        features, times = features_of(portion.run.recording)
        for trial in portion.trials:
            x += list(features[within(times, trial, 2.0)[::2]])
            y += [trial.label] * (len(x) - len(y))
    return LogisticRegression(C=0.1, max_iter=1000).fit(np.array(x), y)


def score_run(classifier: LogisticRegression, portion: Portion) -> Result:
    features, times = features_of(portion.run.recording)
    classes, levels = classifier.classes_, np.zeros(len(classifier.classes_))
    moves: list[Move] = []
    moving: list[Span] = []
    evidence, previous = [], "rest"
    for t, row in zip(times.tolist(), classifier.predict_proba(features), strict=True):
        levels = KEEP * levels + (1 - KEEP) * row
        evidence.append(levels)
        command = str(classes[levels.argmax()]) if levels.max() >= THRESHOLD else "rest"
        if command != "rest":
            moving.append((t, t + HOP / RATE))
            if command != previous:
                moves.append((t, command))
        previous = command
    cued = classes != "rest"
    trials = [t for t in portion.trials if t.label != "rest" and len(within(times, t, 2.5))]
    means = (np.array(evidence)[within(times, trial, 2.5)].mean(axis=0) for trial in trials)
    return {
        "person": portion.run.person,
        "file": str(portion.run.recording.path),
        "onsets": [trial.onset for trial in trials],
        "seconds": sum(trial.duration for trial in trials),
        "trials": [
            (trial.label, str(classes[cued][mean[cued].argmax()]))
            for trial, mean in zip(trials, means, strict=True)
        ],
        "trials_with_rest": [],
        "windows": [],
        "commands": asdict(tally_commands(moves, portion, moving=moving)),
    }


def peer_result(task: Task) -> Result:
    """In the form that `evaluate` gives its own."""
    classifier = fit_peer(task.fold.train)
    return {
        "runs": [score_run(classifier, portion) for portion in task.fold.test],
        "idle": [score_run(classifier, portion)["commands"] for portion in task.idle],
    }
