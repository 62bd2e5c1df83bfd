"""From a stream of probabilities to a move, or a reason to stay still."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bci_server.core.classes import REST
from bci_server.decoding.model import Model

REST_NEEDED = 0.5
"""Seconds for which the evidence must be at rest before a move has its full time again."""


@dataclass(frozen=True)
class Decision:
    command: str
    reason: str
    confidence: float = 1.0
    detail: str | None = None
    remaining: float | None = None


def stop(
    reason: str, confidence: float = 1.0, detail: str | None = None, remaining: float | None = None
) -> Decision:
    return Decision("stop", reason, confidence, detail, remaining)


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

    def __init__(
        self, model: Model, thresholds: Mapping[str, float], longest: float | None = None
    ) -> None:
        settings, hop = model.recipe.commands, model.recipe.window.hop
        self._moves = [index for index, name in enumerate(model.classes) if name in model.moves]
        self._rest = model.classes.index(REST) if REST in model.classes else None
        self._start = [thresholds.get(name, math.inf) for name in model.classes]
        kept = math.exp(-settings.hysteresis)
        self._release = [kept * level / (1 - level + kept * level) for level in self._start]
        self._dwell, self._pause = round(settings.dwell / hop), round(settings.pause / hop)
        self.longest = longest or settings.longest
        true_hop = model.recipe.window.in_samples(model.signal.rate)[1] / model.signal.rate
        self._most_hops = max(1, math.floor(self.longest / true_hop + 1e-9))
        self._rest_needed = math.ceil(REST_NEEDED / hop)
        self._last_move, self._moved_for = -1, 0
        self.reset()

    def reset(self) -> None:
        """An interruption is no rest, so it gives a move no more time."""
        self._move: int | None = None
        self._leader, self._streak, self._wait = -1, 0, self._pause
        self._rested_for = 0

    @property
    def spent(self) -> bool:
        """True from the end of a move that lasted too long until the evidence is back at rest."""
        return self._move is None and self._moved_for >= self._most_hops

    def update(self, levels: Sequence[float]) -> int | None:
        """The index of the class to move by, if any."""
        leader = max(self._moves, key=levels.__getitem__)
        streak = self._streak if leader == self._leader else 0
        self._streak = streak + 1 if levels[leader] >= self._start[leader] else 0
        self._leader, self._wait = leader, self._wait - 1
        if self._move is not None and (
            levels[self._move] < self._release[self._move]
            or (leader != self._move and self._streak)
            or self._moved_for >= self._most_hops
        ):
            self._move, self._wait = None, self._pause
        elif self._move is None and self._streak > self._dwell and self._wait <= 0:
            self._move = None if self.spent else leader
        self._count_time(levels, leader)
        return self._move

    def _count_time(self, levels: Sequence[float], leader: int) -> None:
        if self._move is not None:
            self._moved_for = self._moved_for + 1 if self._move == self._last_move else 1
            self._last_move, self._rested_for = self._move, 0
        elif self._moved_for:
            if self._rest is None:
                resting = not levels[leader] >= self._release[leader]
            else:
                resting = levels[self._rest] > levels[leader]
            self._rested_for = self._rested_for + 1 if resting else 0
            if self._rested_for >= self._rest_needed:
                self._moved_for = 0


class CommandPolicy:
    def __init__(self, model: Model, longest: float | None = None) -> None:
        self._classes, self._commands = model.classes, model.commands
        self.evidence = Evidence(model)
        self._trigger = Trigger(model, model.thresholds, longest)

    def reset(self) -> None:
        self.evidence.reset()
        self._trigger.reset()

    def update(self, probabilities: Sequence[float]) -> Decision:
        levels = self.evidence.update(probabilities)
        if (move := self._trigger.update(levels)) is not None:
            return Decision(self._commands[self._classes[move]], "intent", round(levels[move], 6))
        if self._trigger.spent:
            limit = f"A move lasts at most {self._trigger.longest:g} s"
            return stop("too_long", detail=f"{limit}; relax for a moment to move again.")
        best = max(levels)
        at_rest = self._classes[levels.index(best)] == REST
        return stop("rest" if at_rest else "uncertain", round(best, 6))
