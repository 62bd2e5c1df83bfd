"""What a model file says about itself, checked whole before anything relies on it.

`training` is open: it may hold any entry, and those that the program reads must be well formed.
"""

import json
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

_DEEPEST = 32

Count = Annotated[int, Field(ge=0, lt=2**63)]
Amount = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class _Open(BaseModel):
    model_config = ConfigDict(strict=True, extra="ignore", allow_inf_nan=False)


class _Confusion(_Open):
    truths: list[str]
    answers: list[str]
    counts: list[list[Count]]


class _Scores(_Open):
    accuracy: Share
    chance: Share
    count: Count
    interval: list[Share] = Field(min_length=2, max_length=2)
    above_chance: bool
    confusion: _Confusion

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.above_chance and self.chance == 1:
            raise ValueError("nothing beats a chance of 1")
        return self


class _Commands(_Open):
    cues: Count
    hits: Share | None
    wrong: Share | None
    median_delay: float | None
    rest_minutes: Amount
    false_moves_per_minute: Amount | None
    moving_share: Amount | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.cues and None in (self.hits, self.wrong):
            raise ValueError("cues have no score")
        if self.rest_minutes and self.false_moves_per_minute is None:
            raise ValueError("rest has no score")
        return self


class _Alarms(_Open):
    seizures: Count
    found: Count
    false_alarms: Count
    early_alarms: Count
    hours: Amount
    false_alarms_per_day: Amount
    median_delay: float | None


class _Candidate(_Open):
    values: dict[str, Any]
    score: Share


class _Search(_Open):
    candidates: list[_Candidate]
    winner: dict[str, Any]
    chance: Share


class _Separation(_Open):
    classes: list[str]
    accuracy: Share
    count: Count


class _Chosen(_Separation):
    above_chance: bool


class _Choice(_Open):
    pairs: list[_Separation]
    singles: list[_Separation]
    best_pair: _Chosen | None
    best_single: _Chosen | None


class _Match(_Open):
    number: Count
    folds: Count
    found: Count


class _Training(_Open):
    credit: str | None = None
    verdict: list[str] = []
    """Of a model that no cross-validation scored: what is known of it instead."""
    files: list[str] = []
    people: list[str] = []
    trials: dict[str, Count] = {}
    scores: _Scores | None = None
    commands: _Commands | None = None
    alarms: _Alarms | None = None
    search: _Search | None = None
    choice: _Choice | None = None
    matched_components: list[_Match] = []

    @model_validator(mode="after")
    def _of_someone(self) -> Self:
        if self.scores and "people" not in self.model_fields_set:
            raise ValueError("the scores are nobody's")
        return self


class _Manifest(_Open):
    recipe: dict[str, Any]
    signal: dict[str, Any]
    steps: list[dict[str, Any]]
    thresholds: dict[str, Annotated[float, Field(gt=0, lt=1)]]
    training: _Training


def checked_manifest(manifest: dict[str, Any]) -> dict[str, Any]:
    """Raises ValueError. Text that no encoding can write becomes '?'."""
    _check_depth(manifest)
    _Manifest.model_validate(manifest)
    text = json.dumps(manifest, ensure_ascii=False, allow_nan=False)
    return json.loads(text.encode(errors="replace"))


def _check_depth(manifest: dict[str, Any]) -> None:
    level: list[Any] = [manifest]
    for _ in range(_DEEPEST):
        members = (node.values() if isinstance(node, dict) else node for node in level)
        level = [item for items in members for item in items if isinstance(item, dict | list)]
    if level:
        raise ValueError("nested too deeply")
