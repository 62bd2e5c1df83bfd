"""What the person is asked to imagine or look at, and when."""

import random
from collections import Counter, deque
from collections.abc import Collection, Mapping
from typing import Any, Literal

from pydantic import Field, field_validator

from bci_server.core.classes import MOVES, REST
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Annotation
from bci_server.decoding.recipe import Section

SHORTEST, LONGEST = 3.0, 15.0
"""Seconds. The shortest holds a reaction time and a window."""
REPEATS_A_BLOCK = 2
FLICKER_SECONDS, SHORTEST_FLICKER = 6.0, 5.0
"""The eyes need a second to find the target, and the flicker model's window is longer."""

Method = Literal["imagery", "flicker"]


class CuePlan(Section):
    method: Method = Field(default="imagery", description="Imagine moves, or look at targets.")
    classes: tuple[Literal["left", "right", "feet", "fists"], ...] = Field(
        default=("left", "right"),
        min_length=1,
        description="The moves to tell apart, and from rest.",
    )
    trials: int = Field(default=20, ge=3, le=200, description="Cues of each class.")
    cue_seconds: float = Field(default=4.0, ge=SHORTEST, le=LONGEST)
    rest_seconds: float = Field(default=4.0, ge=SHORTEST, le=LONGEST)
    targets: dict[str, float] = Field(default={}, description="For flicker, each move's Hz.")

    @field_validator("targets")
    @classmethod
    def _of_moves(cls, targets: dict[str, float]) -> dict[str, float]:
        if not targets.keys() <= set(MOVES):
            raise ValueError(f"give frequencies for some of {name_list(MOVES)}")
        return targets

    def among(self, moves: Collection[str], targets: Mapping[str, float], trials: int) -> "CuePlan":
        """For moves that are settled: all of them, unless the user named some."""
        usual: dict[str, Any] = {"classes": tuple(moves), "trials": trials}
        if targets:
            usual |= {"cue_seconds": FLICKER_SECONDS, "rest_seconds": FLICKER_SECONDS}
        settled = {"method": "flicker" if targets else "imagery", "targets": targets}
        plan = CuePlan.model_validate(usual | self.model_dump(exclude_unset=True) | settled)
        if unknown := set(plan.classes) - set(moves):
            raise BciError(f"The model has no '{min(unknown)}'; choose from {name_list(moves)}.")
        if targets and min(plan.cue_seconds, plan.rest_seconds) < SHORTEST_FLICKER:
            raise BciError(
                f"Flicker needs more time; give cues and rests {SHORTEST_FLICKER:g} s or more."
            )
        return plan


def shuffled(plan: CuePlan) -> list[str]:
    """Random within short blocks, so that a calibration cut short is still balanced."""
    order: list[str] = []
    for done in range(0, plan.trials, REPEATS_A_BLOCK):
        block = list(dict.fromkeys(plan.classes)) * min(REPEATS_A_BLOCK, plan.trials - done)
        order += random.sample(block, len(block))
    return order


class Cues:
    """On signal time. A cue begins when it is shown, so a gap cannot label what nobody saw."""

    def __init__(self, plan: CuePlan) -> None:
        order = shuffled(plan)
        self.done = Counter[str](dict.fromkeys(plan.classes, 0))
        self.plan, self._total = plan, len(order)
        self._upcoming = deque(label for move in order for label in (REST, move))
        self._onset = self._now = 0.0

    @property
    def current(self) -> str | None:
        return self._upcoming[0] if self._upcoming else None

    def advance(self, now: float) -> Annotation | None:
        """The cue that has just ended, if any."""
        self._now = now
        if self.current is None or now < self._onset + self._seconds(self.current):
            return None
        ended = Annotation(self._onset, now - self._onset, self._upcoming.popleft())
        self._onset = now
        if ended.label != REST:
            self.done[ended.label] += 1
        return ended

    def progress(self) -> dict[str, Any]:
        return {
            "method": self.plan.method,
            "targets": self.plan.targets,
            "cue": self.current,
            "trial": min(self._total, self.done.total() + 1),
            "trials": self._total,
            "seconds_left": round(
                max(0.0, sum(map(self._seconds, self._upcoming)) - (self._now - self._onset)), 1
            ),
        }

    def _seconds(self, label: str) -> float:
        return self.plan.rest_seconds if label == REST else self.plan.cue_seconds
