"""Scores of a confusion table, each with what chance would give."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from bci_server.core.classes import SEIZURE

SIGNIFICANCE = 0.05

Confusion = Counter[tuple[str, str]]
"""How often each (truth, answer) occurred."""


def classification_scores(pairs: Iterable[tuple[str, str]] | Confusion) -> dict[str, Any]:
    """Chance is what always giving the commonest class would score."""
    confusion = Counter(pairs)
    truths = sorted({truth for truth, _ in confusion})
    answers = truths + sorted({answer for _, answer in confusion} - set(truths))
    table = np.array([[confusion[truth, answer] for answer in answers] for truth in truths])
    total, right = int(table.sum()), np.diag(table)
    actual, given = table.sum(axis=1), table.sum(axis=0)[: len(truths)]
    accuracy, by_luck = right.sum() / total, actual @ given / total**2
    true_negative = total - actual - given + right
    recalls = right / actual
    rejections = np.where(actual < total, true_negative / np.maximum(1, total - actual), 1.0)
    # A seizure detector has one positive class; otherwise each class takes a turn.
    positive = [truths.index(SEIZURE)] if SEIZURE in truths else slice(None)
    sensitivity, specificity = recalls[positive].mean(), rejections[positive].mean()
    scores = {
        "accuracy": accuracy,
        "chance": actual.max() / total,
        "balanced_accuracy": recalls.mean(),
        "balanced_chance": 1 / len(truths),
        "kappa": (accuracy - by_luck) / (1 - by_luck) if by_luck < 1 else 0.0,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "geometric_mean": np.cbrt(accuracy * sensitivity * specificity),
        "yes_no_accuracy": ((right + true_negative) / total).mean(),
        "yes_no_chance": np.maximum(actual, total - actual).mean() / total,
    }
    return {name: float(value) for name, value in scores.items()} | {
        "count": total,
        "confusion": {"truths": truths, "answers": answers, "counts": table.tolist()},
    }


def uncertainty(accuracy: float, chance: float, n_trials: int) -> dict[str, Any]:
    """The exact 95% interval, and how likely guessing is to do as well."""
    from scipy.stats import binomtest

    right = round(accuracy * n_trials)
    interval = binomtest(right, n_trials).proportion_ci()
    return {
        "interval": [float(interval.low), float(interval.high)],
        "p_value": float(binomtest(right, n_trials, chance, alternative="greater").pvalue),
    }


def trial_scores(pairs: Iterable[tuple[str, str]], n_trials: int | None = None) -> dict[str, Any]:
    """`n_trials` is the number of different trials, if some were tested more than once."""
    scores = classification_scores(pairs)
    return scores | uncertainty(scores["accuracy"], scores["chance"], n_trials or scores["count"])


def bits_per_trial(accuracy: float, n_classes: int) -> float:
    """Wolpaw's information transfer rate; none at or below chance."""
    if n_classes < 2 or accuracy <= 1 / n_classes:
        return 0.0
    error = 1 - accuracy
    lost = error * math.log2(error / (n_classes - 1)) if error else 0.0
    return math.log2(n_classes) + accuracy * math.log2(accuracy) + lost


def paired_p_value(first: list[float], second: list[float]) -> float:
    """Wilcoxon's signed-rank test, two-sided."""
    from scipy.stats import wilcoxon

    differences = np.round(np.subtract(first, second), 12)
    return float(wilcoxon(differences[differences != 0]).pvalue) if differences.any() else 1.0
