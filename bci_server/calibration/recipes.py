"""The recipes that a calibration can train, made to fit its classes."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bci_server.calibration.cues import CuePlan
from bci_server.calibration.flicker import needs_targets
from bci_server.calibration.profile import Session
from bci_server.core.classes import BACKGROUND, MOVES, REST, SEIZURE, SWITCH
from bci_server.core.errors import BciError, name_list, suggest
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed, load_recipe, parse_setting, shipped_recipes

OWN_FOLDER = "recipes"
"""Inside the data folder. A request names a recipe, and never a path on the server."""


def _known(data: Path) -> dict[str, str | Path]:
    own = {path.stem: path for path in sorted((data / OWN_FOLDER).glob("*.toml"))}
    return {name: name for name in shipped_recipes()} | own


def recipes_on_offer(data: Path) -> list[dict[str, Any]]:
    """One that cannot be loaded is listed too, so that choosing it tells why."""
    offered = []
    for name, place in _known(data).items():
        recipe = None
        with suppress(BciError):
            recipe = load_recipe(place)
        if recipe is None or _learns_tasks(recipe):
            offered.append({"name": name, "description": recipe.description if recipe else ""})
    return offered


def recipe_for(cued: CuePlan | Session, classes: Sequence[str], data: Path) -> Recipe:
    name, known = cued.recipe or ("motor" if set(classes) <= set(MOVES) else "tasks"), _known(data)
    if name not in known:
        raise BciError(
            f"There is no recipe '{name}', shipped or in {data / OWN_FOLDER}; "
            f"{suggest(name, known)}"
        )
    recipe = with_settings(load_recipe(known[name]), cued.settings)
    if not _learns_tasks(recipe):
        raise BciError(f"The recipe '{name}' does not learn tasks from cues; choose another.")
    learnt = recipe.trials.classes or (*classes, REST)
    if unknown := set(classes) - set(learnt):
        raise BciError(
            f"The recipe '{name}' learns only {name_list(learnt)}, not '{min(unknown)}'; "
            "choose another, such as 'tasks'."
        )
    # Without rest, a model could not drive.
    wanted = tuple(dict.fromkeys((*learnt, REST)))
    mapped = {name: move for name, move in recipe.commands.map.items() if name in classes}
    return changed(recipe, {"trials.classes": wanted, "commands.map": mapped | cued.commands})


def with_settings(recipe: Recipe, settings: Sequence[str] | Mapping[str, Any]) -> Recipe:
    values = settings if isinstance(settings, Mapping) else dict(map(parse_setting, settings))
    if re.search(r"[.']file'", repr(dict(values))):
        raise BciError(
            f"A request cannot name a file; put a recipe that does in the data folder's "
            f"{OWN_FOLDER}/."
        )
    return changed(recipe, values)


def check_cues(plan: CuePlan, recipe: Recipe) -> None:
    needed = recipe.trials.start + recipe.window.length + recipe.window.hop
    if min(plan.cue_seconds, plan.rest_seconds) < needed:
        raise BciError(
            f"The recipe '{recipe.name}' needs {needed:g} s for a window; make the cues and the "
            "rests at least that long."
        )


def _learns_tasks(recipe: Recipe) -> bool:
    classes = recipe.trials.classes
    has_tasks = classes is None or bool(set(classes) - {REST, SWITCH, SEIZURE, BACKGROUND})
    return has_tasks and recipe.trials.unlabelled in (None, REST) and not needs_targets(recipe)
