"""Whether held-out trials show a model to be better than chance, or worse."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_server.training.observation import Observation, cued_classes
from bci_server.training.portions import classes_of
from bci_server.training.scores import SIGNIFICANCE, trial_scores
from bci_server.training.splits import grouped


def held_out_scores(
    held_out: Sequence[Observation], among: frozenset[str] | None = None
) -> dict[str, Any] | None:
    among = among or cued_classes(classes_of([o.portion for o in held_out]))
    pairs = [pair for observation in held_out for pair in observation.answers(among)]
    if not pairs:
        return None
    scores = trial_scores(pairs)
    beats = (
        scores["accuracy"] > scores["chance"] and margin_p_value(held_out, among) <= SIGNIFICANCE
    )
    return scores | {"above_chance": beats}


def margin_p_value(held_out: Sequence[Observation], among: frozenset[str], sign: int = 1) -> float:
    """Tests how far the true class leads in each trial, which says more than right or wrong.

    With a `sign` of -1 it tests how far the true class trails.
    """
    from scipy.stats import t as student

    leads = []
    for observation in held_out:
        classes = observation.model.classes
        for trial, windows in observation.trial_windows():
            if trial.label in among:
                levels = dict(zip(classes, np.log(windows.mean(axis=0) + 1e-3), strict=True))
                leads.append(
                    (trial.label, levels[trial.label] - np.mean([levels[c] for c in among]))
                )
    # Every class counts alike, or a leaning towards the commonest would pass for skill.
    groups = [
        np.array([x for _, x in own]) for own in grouped(leads, lambda item: item[0]).values()
    ]
    if len(groups) < 2 or min(map(len, groups)) < 2:
        return 1.0
    error = np.sqrt(sum(group.var(ddof=1) / len(group) for group in groups)) + 1e-12
    lead = sum(group.mean() for group in groups)
    return float(student.sf(sign * lead / error, len(leads) - len(groups)))
