"""Whether a station may show flickering targets, and at which frequencies."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from bci_server.core.classes import MOVES
from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed, load_recipe
from bci_server.decoding.step_builder import build_steps
from bci_server.live.station import Station
from bci_server.methods.flicker.detector import targets_of

WATCHED = (
    "The station '{}' watches for seizures, which flicker can cause; to offer flicker there all "
    "the same, start the server with --allow-flicker."
)


@cache
def _shipped() -> tuple[Recipe, dict[str, float]]:
    recipe = load_recipe("flicker")
    return recipe, targets_of(build_steps(recipe.steps))


class FlickerOffer:
    """Raises `BciError` if the station has a flicker model that it may not have."""

    def __init__(self, station: Station, allowed: bool) -> None:
        self._station, self._allowed = station, allowed
        if self.model:
            self.require()

    @property
    def model(self) -> Model | None:
        return next((model for model in self._station.models if targets_of(model.steps)), None)

    def recipe(self, targets: Mapping[str, float]) -> Recipe:
        """The live flicker model's, or else the shipped one, at these frequencies."""
        self.require()
        settings = {f"flicker.{move}": targets.get(move) for move in MOVES}
        return changed(self.model.recipe if self.model else _shipped()[0], settings)

    @property
    def targets(self) -> dict[str, float]:
        return targets_of(self.model.steps) if self.model else _shipped()[1]

    @property
    def refusal(self) -> str:
        watched = any(model.detects_seizures for model in self._station.models)
        return WATCHED.format(self._station.name) if watched and not self._allowed else ""

    def require(self) -> None:
        if self.refusal:
            raise BciError(self.refusal)

    def state(self) -> dict[str, Any]:
        return {
            "station": self._station.name,
            "offered": not self.refusal,
            "detail": self.refusal,
            "targets": {} if self.refusal else self.targets,
            "model": self.model and self.model.name,
        }
