"""Each study's recipe again, from MNE, SciPy and scikit-learn. Only the folds are ours."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy import linalg, signal
from sklearn.decomposition import PCA, FastICA
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest, SelectPercentile, mutual_info_classif
from sklearn.linear_model import RidgeClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, LinearSVC

from bci_server.core.signal import Array
from bci_server.training.portions import Portion
from bci_server.training.splits import Fold

Method = Callable[[Array, Array, Array, float, list[str]], Array]
"""From training windows and labels, test windows, the rate and the channels, to a score for each
test window and class."""


@dataclass(frozen=True)
class Peer:
    method: Method
    band: tuple[float, float] | None
    length: float
    stride: float
    channels: tuple[str, ...] = ()
    start: float = 0.0
    end: float = np.inf
    by_window: bool = False

    def answers(self, fold: Fold) -> list[tuple[str, str]]:
        """The truth and the answer for each held-out trial, or for each of their windows."""
        (train, labels), (test, truths) = self._trials(fold.train), self._trials(fold.test)
        _, rate, channels = _read(fold.train[0].run.recording.path, self.channels, self.band)
        y = np.repeat(labels, list(map(len, train)))
        with warnings.catch_warnings(action="ignore"):
            scores = self.method(np.concatenate(train), y, np.concatenate(test), rate, channels)
        counts = list(map(len, test))
        if self.by_window:
            truths = np.repeat(truths, counts).tolist()
        else:
            scores = np.array([s.mean(axis=0) for s in np.split(scores, np.cumsum(counts)[:-1])])
        return list(zip(truths, np.unique(y)[scores.argmax(axis=1)].tolist(), strict=True))

    def _trials(self, portions: Sequence[Portion]) -> tuple[list[Array], list[str]]:
        windows, labels = [], []
        for portion in portions:
            x, rate, _ = _read(portion.run.recording.path, self.channels, self.band)
            for trial in portion.trials:
                latest = min(trial.duration, self.end) - self.length + 1e-6
                starts = (trial.onset + np.arange(self.start, latest, self.stride)) * rate
                if len(starts):
                    taken = starts.astype(int)[:, None] + np.arange(round(self.length * rate))
                    windows.append(x[:, taken].swapaxes(0, 1))
                    labels.append(trial.label)
        return windows, labels


@lru_cache(maxsize=8)
def _read(
    path: Path, channels: tuple[str, ...], band: tuple[float, float] | None
) -> tuple[Array, float, list[str]]:
    raw = mne.io.read_raw_edf(path, verbose="error")
    names = [name.strip(".").lower() for name in raw.ch_names]
    wanted = [name.lower() for name in channels] or names
    x, rate = raw.get_data([names.index(name) for name in wanted]) * 1e6, raw.info["sfreq"]
    return _passed(x - x[:, :1], band, rate) if band else x, rate, wanted


def _passed(x: Array, band: tuple[float, float], rate: float) -> Array:
    return signal.sosfilt(signal.butter(4, band, "bandpass", fs=rate, output="sos"), x)


def _scores(model: Any, train: Array, y: Array, test: Array) -> Array:
    model.fit(train.reshape(len(train), -1), y)
    scores = getattr(model, "decision_function", None) or model.predict_proba
    found = scores(test.reshape(len(test), -1))
    return found if found.ndim == 2 else np.column_stack([-found, found])


def fbcsp(train: Array, y: Array, test: Array, rate: float, channels: list[str]) -> Array:
    x, features = np.concatenate([train, test]), []
    for low in range(4, 40, 4):
        band = _passed(x, (low, low + 4), rate)
        spreads = (band @ band.mT)[: len(y)]
        first, second = (spreads[y == name].mean(axis=0) for name in np.unique(y))
        variances = (linalg.eigh(first, first + second)[1][:, [0, -1]].T @ band).var(axis=-1)
        features.append(np.log(variances / variances.sum(axis=1, keepdims=True)))
    found = np.hstack(features)
    model = make_pipeline(SelectKBest(k=8), StandardScaler(), SVC(class_weight="balanced"))
    return _scores(model, found[: len(y)], y, found[len(y) :])


def fft_mlp(train: Array, y: Array, test: Array, rate: float, channels: list[str]) -> Array:
    ica = FastICA(whiten="unit-variance", random_state=0).fit(np.hstack(list(train[::2])).T)
    strongest = np.argsort((ica.mixing_**2).sum(axis=0))[-2:]
    cleaning = np.eye(len(channels)) - ica.mixing_[:, strongest] @ ica.components_[strongest]

    def features(x: Array) -> Array:
        size = np.abs(np.fft.rfft(cleaning[channels.index("fp1")] @ x))[:, 1:]
        parts = (size.mean(1), (size**2).mean(1), size.max(1), size.min(1), size.argmax(1))
        return np.column_stack(parts)

    network = MLPClassifier(
        (6,), "logistic", solver="sgd", learning_rate_init=0.3, momentum=0.2, max_iter=1000,
        n_iter_no_change=1000, random_state=0,
    )  # fmt: skip
    model = make_pipeline(StandardScaler(), OneVsRestClassifier(network))
    return _scores(model, features(train), y, features(test))


def kernel_matrix(train: Array, y: Array, test: Array, rate: float, channels: list[str]) -> Array:
    size, rng = 23, np.random.default_rng(0)

    def kernel(a: Array, b: Array) -> Array:
        return np.exp(-((a - b) ** 2).sum(axis=-1) / (2 * 150**2))

    def features(x: Array) -> Array:
        rows = np.lib.stride_tricks.sliding_window_view(x.astype(np.float32), 5, axis=-1)
        order = rng.permutation(rows.shape[2])
        chosen = rows[:, :, order[:size]]
        for turn, offered in enumerate(order[size : 6 * size]):
            old, new = chosen[:, :, turn % size], rows[:, :, offered]
            others = np.delete(chosen, turn % size, axis=2)
            before, after = (kernel(others, row[:, :, None]).sum(axis=-1) for row in (old, new))
            old[after < before] = new[after < before]
        chosen = np.take_along_axis(chosen, chosen.sum(axis=-1).argsort()[..., None], axis=2)
        matrices = kernel(chosen[:, :, None], chosen[:, :, :, None])
        matrices /= np.linalg.norm(matrices, axis=(2, 3), keepdims=True)
        return matrices[:, :, *np.triu_indices(size)]

    model = make_pipeline(StandardScaler(), RidgeClassifier(class_weight="balanced"))
    found = features(np.concatenate([train, test]))
    return _scores(model, found[: len(y)], y, found[len(y) :])


def emotion(train: Array, y: Array, test: Array, rate: float, channels: list[str]) -> Array:
    """With no artifact removal, since no library has MARA, and by relevance alone."""

    def features(x: Array) -> Array:
        x = signal.resample_poly(x, 128, round(rate), axis=-1)
        steps = [np.diff(x - x.mean(axis=-1, keepdims=True), order) for order in range(10)]
        power, slope, bend = (step.var(axis=-1) for step in steps[:3])
        hjorth = [power, np.sqrt(slope / power), np.sqrt(bend * power) / slope]
        return np.hstack([*hjorth, *(np.diff(step >= 0).sum(axis=-1) for step in steps)])

    choice = SelectPercentile(lambda x, y: mutual_info_classif(x, y, random_state=0), percentile=10)
    model = make_pipeline(choice, StandardScaler(), LinearSVC(class_weight="balanced"))
    return _scores(model, features(train), y, features(test))


def electrodes_qda(train: Array, y: Array, test: Array, rate: float, channels: list[str]) -> Array:
    weights = PCA(1).fit(np.hstack(list(train)).T).components_[0]
    kept = np.argsort(-np.abs(weights))[:20]

    def features(x: Array) -> Array:
        hertz, power = signal.periodogram(x[:, kept], rate, "hann")
        bands = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 40))
        return np.log([power[..., (hertz >= a) & (hertz < b)].sum(axis=-1) for a, b in bands]).T

    model = make_pipeline(StandardScaler(), QuadraticDiscriminantAnalysis(reg_param=0.5))
    return _scores(model, features(train).swapaxes(0, 1), y, features(test).swapaxes(0, 1))
