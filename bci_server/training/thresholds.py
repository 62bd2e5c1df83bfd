"""How much evidence a move needs, set on held-out signal to meet the false-move budget."""

import math
from collections.abc import Sequence

from bci_server.engine.commands import Evidence, Trigger
from bci_server.training.observation import Observation

LOG_ODDS_STEP, HIGHEST_LOG_ODDS = 0.1, 6.0
SMOOTH_OVER = 5
"""A minute or two of rest holds few false moves, so neighbouring thresholds are averaged."""


def choose_thresholds(held_out: Sequence[Observation], credit: float = 0.0) -> dict[str, float]:
    """The lowest that meets the budget, but never under even odds.

    None if no threshold meets it, or if there was no rest to judge by. `credit` is minutes
    of rest without a false move that are added to it.
    """
    model = held_out[0].model
    traces = [_Trace(observation) for observation in held_out]
    minutes = credit + sum(trace.rest_seconds for trace in traces) / 60
    allowed = model.recipe.commands.false_moves_per_minute * minutes
    log_odds, levels, counts = 0.0, [], []
    while minutes and log_odds <= HIGHEST_LOG_ODDS:
        levels.append(round(1 / (1 + math.exp(-log_odds)), 4))
        counts.append(sum(trace.false_moves(levels[-1]) for trace in traces))
        if len(counts) >= SMOOTH_OVER and sum(counts[-SMOOTH_OVER:]) <= SMOOTH_OVER * allowed:
            within = zip(levels[-SMOOTH_OVER:], counts[-SMOOTH_OVER:], strict=True)
            return dict.fromkeys(model.moves, next(x for x, count in within if count <= allowed))
        log_odds += LOG_ODDS_STEP
    return {}


class _Trace:
    """The evidence in one recording, which is the same for every threshold."""

    def __init__(self, observation: Observation) -> None:
        self._model = observation.model
        spans, evidence = observation.rest, Evidence(observation.model)
        self.rest_seconds = sum(end - start for start, end in spans)
        self._hops: list[tuple[list[float], bool] | None] = []
        for reading in observation.readings:
            if reading.probabilities is None or not reading.judged:
                evidence.reset()
                self._hops.append(None)
            else:
                at_rest = any(start <= reading.t < end for start, end in spans)
                self._hops.append((evidence.update(reading.probabilities.tolist()), at_rest))

    def false_moves(self, threshold: float) -> int:
        trigger = Trigger(self._model, dict.fromkeys(self._model.moves, threshold))
        count, previous = 0, None
        for hop in self._hops:
            move = None
            if hop is None:
                trigger.reset()
            else:
                move = trigger.update(hop[0])
                count += hop[1] and move is not None and move != previous
            previous = move
        return count
