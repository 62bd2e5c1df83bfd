"""What the person is asked to do, and when."""

import random
import re
from collections import Counter, deque
from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bci_server.core.classes import BACKGROUND, MOVES, REJECTED, REST, SWITCH
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Annotation
from bci_server.decoding.recipe import Section
from bci_server.recordings.seizures import is_seizure

SHORTEST, LONGEST = 3.0, 15.0
"""Seconds. The shortest holds a reaction time and a window."""
REPEATS_A_BLOCK = 2
MOST_CLASSES = 12
RESERVED = (REST, SWITCH, BACKGROUND, REJECTED, "stop")

Method = Literal["imagery", "flicker"]
Move = Literal["left", "right", "feet", "fists"]


def _class_name(name: str) -> str:
    if not re.fullmatch(r"\w([\w -]{0,38}\w)?", name):
        raise ValueError("name a class with up to 40 letters, digits, spaces and hyphens")
    # Labels are read back without regard to case or spaces.
    plain = "".join(name.split()).casefold()
    if plain in RESERVED or is_seizure(name):
        raise ValueError(f"'{name}' means something else to the server, so choose another name")
    return plain if plain in MOVES else name


class CuePlan(Section):
    method: Method = Field(default="imagery", description="Do tasks, or look at targets.")
    classes: tuple[Annotated[str, AfterValidator(_class_name)], ...] = Field(
        default=("left", "right"),
        min_length=1,
        max_length=MOST_CLASSES,
        description="The tasks to tell apart, and from rest.",
    )
    cues: dict[str, Annotated[str, Field(min_length=1, max_length=120)]] = Field(
        default={}, description="The text to show for a class, if not its name."
    )
    commands: dict[str, Move] = Field(
        default={}, description="The command that a class gives, if not that of its name."
    )
    recipe: str | None = Field(default=None, description="Else `motor`, or `tasks` for own ones.")
    settings: tuple[str, ...] = Field(default=(), description="For the recipe, as for `--set`.")
    trials: int = Field(default=20, ge=3, le=200, description="Cues of each class.")
    cue_seconds: float = Field(default=4.0, ge=SHORTEST, le=LONGEST)
    rest_seconds: float = Field(default=4.0, ge=SHORTEST, le=LONGEST)
    targets: dict[Move, float] = Field(default={}, description="For flicker, each move's Hz.")

    @model_validator(mode="after")
    def _about_its_classes(self) -> Self:
        names = set(self.classes)
        if len({"".join(name.split()).casefold() for name in names}) < len(names):
            raise ValueError("two classes differ only in case or spaces, so rename one")
        if unknown := {*self.cues, *self.commands} - {*names, REST} or {REST} & set(self.commands):
            raise ValueError(f"'{min(unknown)}' is not among the classes, so add it or drop it")
        given = [*self.commands.values(), *(names & set(MOVES)) - set(self.commands)]
        if twice := next((command for command in given if given.count(command) > 1), None):
            raise ValueError(f"two classes would give '{twice}', so give one another command")
        return self

    def acted_as(self, cue: str) -> str:
        """For a simulated person, who can only imagine moves: one of its own for each task."""
        own = [name for name in self.classes if name not in (*MOVES, SWITCH)]
        acts: dict[str, str] = {n: c for n in own if (c := self.commands.get(n))}
        acts = {name: move for name, move in acts.items() if move not in self.classes}
        free = (move for move in MOVES if move not in (*self.classes, *acts.values()))
        acts |= {name: next(free, REST) for name in own if name not in acts}
        return acts.get(cue, cue)

    def settled(self, method: str, classes: Collection[str], **usual: Any) -> Self:
        """For work that knows its classes. What the user has set goes before what is `usual`."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        if unknown := set(given.get("classes", ())) - set(classes):
            raise BciError(f"The model has no '{min(unknown)}'; choose from {name_list(classes)}.")
        return self.model_copy(
            update={"classes": tuple(classes)} | usual | given | {"method": method}
        )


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
            "text": self.plan.cues.get(self.current or REST),
            "trial": min(self._total, self.done.total() + 1),
            "trials": self._total,
            "seconds_left": round(
                max(0.0, sum(map(self._seconds, self._upcoming)) - (self._now - self._onset)), 1
            ),
        }

    def _seconds(self, label: str) -> float:
        return self.plan.rest_seconds if label == REST else self.plan.cue_seconds
