"""All that calibration knows of flicker: where it is allowed, its frequencies and its timing."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from bci_server.calibration.cues import CuePlan
from bci_server.core.classes import MOVES
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed, load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.live.station import Station
from bci_server.methods.flicker.detector import targets_of

METHOD = "flicker"
CHECK_TRIALS = 4
SECONDS, SHORTEST = 6.0, 5.0
"""Of a cue or a rest. The eyes need a second to find the target, and the model's window is long."""
WATCHED = (
    "The station '{}' watches for seizures, which flicker can cause; to offer flicker there all "
    "the same, start the server with --allow-flicker."
)


@cache
def _shipped() -> tuple[Recipe, dict[str, float]]:
    recipe = load_recipe("flicker")
    return recipe, targets_of(build_steps(recipe.steps))


def needs_targets(recipe: Recipe) -> bool:
    return bool(targets_of(build_steps(recipe.steps)))


class FlickerOffer:
    """Raises `BciError` if the station has a flicker model that it may not have."""

    def __init__(self, station: Station, allowed: bool) -> None:
        self._station, self._allowed = station, allowed
        self.admit(station.models)

    def admit(self, models: Iterable[Model]) -> None:
        if any(targets_of(model.steps) for model in models):
            self._require()

    def calibration_plan(self, plan: CuePlan) -> CuePlan:
        """Complete, if it asks for flicker. Any other comes back as it is."""
        if plan.method != METHOD and not plan.targets:
            return plan
        self._require()
        if plan.recipe or plan.settings or plan.commands:
            raise BciError("A flicker check takes no recipe, settings or commands; leave them out.")
        return _with_targets(plan, dict(plan.targets) or self._targets, trials=CHECK_TRIALS)

    def practice_plan(self, plan: CuePlan, model: Model, trials: int) -> CuePlan | None:
        """None unless it is a flicker model."""
        targets = targets_of(model.steps)
        return _with_targets(plan, targets, trials=trials) if targets else None

    def recipe(self, targets: Mapping[Any, float]) -> Recipe | None:
        """The live flicker model's, or else the shipped one, at these frequencies if any."""
        if not targets:
            return None
        self._require()
        settings = {f"flicker.{move}": targets.get(move) for move in MOVES}
        return changed(self._model.recipe if self._model else _shipped()[0], settings)

    def danger(self, plan: CuePlan) -> str | None:
        """Why these cues must end now."""
        is_unsafe = plan.targets and self._station.arbiter.alarms.open
        return "A seizure alarm ended the flicker." if is_unsafe else None

    def is_suggested(self, method: str, scores: Mapping[str, Any] | None) -> bool:
        at_chance = bool(scores and not scores["above_chance"])
        return at_chance and method != METHOD and not self._refusal

    def in_view(self, plan: CuePlan | None) -> dict[Any, float]:
        """The targets that a person has before them, during these cues or else while driving."""
        if plan:
            return plan.targets
        return targets_of(model.steps) if (model := self._model) else {}

    def state(self) -> dict[str, Any]:
        return {
            "station": self._station.name,
            "offered": not self._refusal,
            "detail": self._refusal,
            "targets": {} if self._refusal else self._targets,
            "model": self._model and self._model.name,
        }

    @property
    def _model(self) -> Model | None:
        return next((model for model in self._station.models if targets_of(model.steps)), None)

    @property
    def _targets(self) -> dict[str, float]:
        return self.in_view(None) or _shipped()[1]

    @property
    def _refusal(self) -> str:
        watched = any(model.detects_seizures for model in self._station.models)
        return WATCHED.format(self._station.name) if watched and not self._allowed else ""

    def _require(self) -> None:
        if self._refusal:
            raise BciError(self._refusal)


def _with_targets(plan: CuePlan, targets: Mapping[Any, float], trials: int) -> CuePlan:
    plan = plan.settled(METHOD, targets, trials=trials, cue_seconds=SECONDS, rest_seconds=SECONDS)
    if min(plan.cue_seconds, plan.rest_seconds) < SHORTEST:
        raise BciError(f"Flicker needs more time; give cues and rests {SHORTEST:g} s or more.")
    return plan.model_copy(update={"targets": dict(targets)})
