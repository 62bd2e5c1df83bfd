"""Ways to wake a parked chair, each of which hardly ever happens by chance."""

import math
from typing import Literal

from bci_server.core.classes import REST
from bci_server.engine.riding.cued import LEAD_IN, CuedTrial
from bci_server.engine.riding.signals import Controls, Signals

Gesture = Literal["wake", "menu"]

TWO_PRESSES_WITHIN = 4.0
NEXT_TARGET_WITHIN = 8.0
"""Seconds from the end of one look to the start of the next."""

CHANCE_A_CUE, MOST_A_CUE, ENOUGH = 0.1, 0.3, 0.65
"""So it takes four good cues at the least."""


class Waking:
    instruction = ""
    cue: str | None = None

    def update(self, signals: Signals) -> Gesture | None:
        return None


class TwoPresses(Waking):
    instruction = "Close your eyes for a second, twice in a row, to wake the chair."

    def __init__(self) -> None:
        self._last = -math.inf

    def update(self, signals: Signals) -> Gesture | None:
        if not signals.press:
            return None
        before, self._last = self._last, signals.t
        return "wake" if signals.t - before <= TWO_PRESSES_WITHIN else None


class TargetOrder(Waking):
    """The first two targets wake the chair. Three that hold no such pair open the menu."""

    def __init__(self, controls: Controls) -> None:
        self._classes = controls.moves
        first, second, *others = controls.moves
        self._wake = [first, second]
        self._menu = [others[-1], first, others[-1]] if others else None
        self._looks: list[str] = []
        self._looked_until = -math.inf
        self.cue = self._classes[first]
        self.instruction = f"Look at the targets {self._named(self._wake)} to wake the chair."
        if self._menu:
            self.instruction += f" For help, look at {self._named(self._menu)}."

    def _named(self, moves: list[str]) -> str:
        return ", then ".join("forward" if move == "fists" else move for move in moves)

    def update(self, signals: Signals) -> Gesture | None:
        if signals.t - self._looked_until > NEXT_TARGET_WITHIN:
            self._looks.clear()
        if move := signals.move:
            self._looked_until = signals.t
            if self._looks[-1:] != [move]:
                self._looks = [*self._looks[-2:], move]
        self.cue = self._classes[self._wake[self._looks[-1:] == self._wake[:1]]]
        if self._looks == self._menu:
            return "menu"
        return "wake" if self._looks[-2:] == self._wake else None


class CuedRhythm(Waking):
    """A cumulative sum of how far the evidence follows the cues, in which no one cue is enough."""

    instruction = "Follow the cues to wake the chair: imagine each task, and relax between them."

    def __init__(self, controls: Controls) -> None:
        self._controls, self._moves = controls, list(controls.moves)[:2]
        self._trial: CuedTrial | None = None
        self._number, self._total = 0, 0.0
        self.cue = REST

    def update(self, signals: Signals) -> Gesture | None:
        # Each move is cued twice, since evidence that swings from side to side is common by chance.
        move, *other = self._moves[:: -1 if self._number // 2 % 2 else 1]
        if self._trial is None:
            self._trial = CuedTrial(signals.t + LEAD_IN, move, other[0] if other else None)
        self._trial.update(signals)
        self.cue = self._controls.moves[move] if self._trial.is_cued else REST
        if self._trial.is_over:
            lead, rise = self._trial.result()
            agreement = (lead + rise / 2 if other else rise) - self._controls.doubt
            self._total = max(0.0, self._total + min(MOST_A_CUE, agreement) - CHANCE_A_CUE)
            self._number, self._trial = self._number + 1, None
        return "wake" if self._total >= ENOUGH else None


def waking_for(controls: Controls) -> Waking:
    if controls.switch:
        return TwoPresses()
    if controls.sustained and len(controls.moves) > 1:
        return TargetOrder(controls)
    return CuedRhythm(controls) if controls.moves else Waking()
