"""How much evidence a move needs, set on held-out signal to meet the false-move budget."""

from collections.abc import Sequence

import numpy as np

from bci_server.training.command_scores import command_scores, moves_in, tally_commands
from bci_server.training.observation import Observation

LEVELS = np.arange(0.98, 0.39, -0.04).round(2).tolist()


def choose_thresholds(held_out: Sequence[Observation]) -> dict[str, float]:
    model = held_out[0].model
    chosen: dict[str, float] = {}
    for level in LEVELS:
        thresholds = dict.fromkeys(model.moves, level)
        scores = command_scores(
            [tally_commands(moves_in(o.events(thresholds)), o.portion) for o in held_out]
        )
        rate = scores["false_moves_per_minute"]
        if rate is None or rate > model.recipe.commands.false_moves_per_minute:
            break
        chosen = thresholds
    return chosen
