"""What a user would assemble from pyRiemann: tangent space, and an exponential integrator."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

RATE, WINDOW, HOP = 160, 320, 20
KEEP, THRESHOLD = 0.9, 0.55
BAND = butter(4, (8, 30), "band", fs=RATE, output="sos")


def peer_pipeline():
    return make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))


def windows_of(run):
    """Every causal window up to the zeros that many files end in, and the time of its end."""
    samples = np.hstack([chunk.samples for chunk in run.recording.chunks()])
    samples = samples[:, : np.flatnonzero(samples.any(axis=0))[-1] + 1]
    filtered = sosfilt(BAND, samples - samples[:, :1])
    windows = sliding_window_view(filtered, WINDOW, axis=1)[:, ::HOP].swapaxes(0, 1)
    return windows, (WINDOW + HOP * np.arange(len(windows))) / RATE


def scored(times, trial):
    return np.flatnonzero((times >= trial.onset + 2.5) & (times <= trial.onset + 4))


def fit_peer(runs):
    x, y = [], []
    for run in runs:
        windows, times = windows_of(run)
        for trial in run.trials:
            x += list(windows[scored(times, trial)[::4]])
            y += [trial.label] * (len(x) - len(y))
    return peer_pipeline().fit(np.array(x), y)


def run_peer(pipeline, run):
    """The (truth, answer) of each cued trial, and the (time, command) of each move."""
    windows, times = windows_of(run)
    probabilities, classes = pipeline.predict_proba(np.array(windows)), pipeline.classes_
    cued = classes != "rest"
    answers = [
        (trial.label, classes[cued][probabilities[scored(times, trial)].mean(0)[cued].argmax()])
        for trial in run.trials
        if trial.label != "rest" and len(scored(times, trial))
    ]
    evidence, previous, moves = np.zeros(len(classes)), "rest", []
    for t, row in zip(times, probabilities, strict=True):
        evidence = KEEP * evidence + (1 - KEEP) * row
        command = classes[evidence.argmax()] if evidence.max() >= THRESHOLD else "rest"
        if command not in ("rest", previous):
            moves.append((t, command))
        previous = command
    return answers, moves
