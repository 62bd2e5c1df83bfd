"""From a stream of probabilities to a move, or a reason to stay still."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bci_server.core.classes import MOVES, REST
from bci_server.decoding.model import Model


@dataclass(frozen=True)
class Decision:
    command: str
    reason: str
    confidence: float = 1.0


def stop(reason: str, confidence: float = 1.0) -> Decision:
    return Decision("stop", reason, confidence)


class Evidence:
    """Builds up and decays for each class, with rest as likely beforehand as all moves together."""

    def __init__(self, model: Model) -> None:
        settings = model.recipe.commands
        rest_weight = settings.rest_odds * len(model.moves)
        self._weights = [rest_weight if name == REST else 1.0 for name in model.classes]
        self._gain = (
            -math.expm1(-model.recipe.window.hop / settings.memory) if settings.memory else 1
        )
        self.reset()

    def reset(self) -> None:
        self.levels = [0.0] * len(self._weights)

    def update(self, probabilities: Sequence[float]) -> list[float]:
        weighted = [p * weight for p, weight in zip(probabilities, self._weights, strict=True)]
        total = sum(weighted) or 1.0
        self.levels = [
            old + self._gain * (new / total - old)
            for old, new in zip(self.levels, weighted, strict=True)
        ]
        return self.levels


class Trigger:
    """A move starts when it has led, above its threshold, for a while. It needs less to go on."""

    def __init__(self, model: Model, thresholds: Mapping[str, float]) -> None:
        settings, hop = model.recipe.commands, model.recipe.window.hop
        self._moves = [index for index, name in enumerate(model.classes) if name in MOVES]
        self._start = [thresholds.get(name, math.inf) for name in model.classes]
        kept = math.exp(-settings.hysteresis)
        self._release = [kept * level / (1 - level + kept * level) for level in self._start]
        self._dwell, self._pause = round(settings.dwell / hop), round(settings.pause / hop)
        self.reset()

    def reset(self) -> None:
        self._move: int | None = None
        self._leader, self._streak, self._wait = -1, 0, self._pause

    def update(self, levels: Sequence[float]) -> int | None:
        """The index of the class to move by, if any."""
        leader = max(self._moves, key=levels.__getitem__)
        streak = self._streak if leader == self._leader else 0
        self._streak = streak + 1 if levels[leader] >= self._start[leader] else 0
        self._leader, self._wait = leader, self._wait - 1
        if self._move is not None and (
            levels[self._move] < self._release[self._move]
            or (leader != self._move and self._streak)
        ):
            self._move, self._wait = None, self._pause
        elif self._move is None and self._streak > self._dwell and self._wait <= 0:
            self._move = leader
        return self._move


class CommandPolicy:
    def __init__(self, model: Model) -> None:
        self._classes = model.classes
        self.evidence = Evidence(model)
        self._trigger = Trigger(model, model.thresholds)

    def reset(self) -> None:
        self.evidence.reset()
        self._trigger.reset()

    def update(self, probabilities: Sequence[float]) -> Decision:
        levels = self.evidence.update(probabilities)
        if (move := self._trigger.update(levels)) is not None:
            return Decision(self._classes[move], "intent", round(levels[move], 6))
        best = max(levels)
        at_rest = self._classes[levels.index(best)] == REST
        return stop("rest" if at_rest else "uncertain", round(best, 6))
