"""Finding recipes, reading them from TOML, and changing one value in them."""

import copy
import logging
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from bci_server.core.classes import BACKGROUND, REST, SEIZURE
from bci_server.core.errors import BciError, suggest
from bci_server.core.files import shipped_folder
from bci_server.decoding.recipe import RECIPE_VERSION, Recipe, Section
from bci_server.decoding.settings_file import read_toml, validated
from bci_server.decoding.step_builder import build_steps

SECTIONS = {
    name: field.annotation
    for name, field in Recipe.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}

EARLIER_RECIPES = {
    ("motor", "scalp-tangent"): "motor-v1",
    ("motor", "motor-lda"): "motor-v1",
    ("seizure", "seizure-features"): "seizure-v1",
    ("seizure", "rank-pool"): "seizure-v1",
}
"""A setting for a step that a shipped recipe once had still means the recipe that had it."""

log = logging.getLogger(__name__)


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("models").glob("*.toml"))}


def load_recipe(
    name_or_path: str | Path, settings: Sequence[str] | Mapping[str, Any] = ()
) -> Recipe:
    """A shipped recipe or a file, with `settings` applied: values by key, or each as KEY=VALUE."""
    if not isinstance(settings, Mapping):
        settings = dict(map(parse_setting, [settings] if isinstance(settings, str) else settings))
    shipped = shipped_recipes()
    path = shipped.get(_recipe_meant(str(name_or_path), settings), Path(name_or_path))
    if not path.exists() and not path.suffix:
        raise BciError(f"There is no recipe '{name_or_path}'; {suggest(path.name, shipped)}")
    content = read_toml(path, RECIPE_VERSION)
    for table in _step_tables([content.get("steps")]):
        if isinstance(file := table.get("file"), str) and file:
            table["file"] = str(path.parent / file)
    recipe = changed(parse_recipe({"name": Path(name_or_path).stem} | content), settings)
    changed(recipe, recipe.commands.with_rest)
    for key, candidates in recipe.search.items():
        for candidate in candidates:
            changed(recipe, {key: candidate})
    return recipe


def _recipe_meant(name: str, keys: Iterable[str]) -> str:
    for step in (key.partition(".")[0] for key in keys):
        if earlier := EARLIER_RECIPES.get((name, step)):
            log.warning("The step %s is in the recipe '%s', so that is used.", step, earlier)
            return earlier
    return name


def parse_recipe(content: Mapping[str, Any]) -> Recipe:
    recipe = validated(Recipe, content, "recipe")
    build_steps(recipe.steps)
    _check_command_map(recipe)
    return recipe


def _check_command_map(recipe: Recipe) -> None:
    trials = recipe.trials
    for name in recipe.commands.map:
        if name in (REST, BACKGROUND, SEIZURE):
            raise BciError(
                f"The class '{name}' cannot give a command; take it out of commands.map."
            )
        if name in trials.ignore or name not in (trials.classes or [name]):
            raise BciError(
                f"commands.map names '{name}', a class that the recipe '{recipe.name}' leaves out; "
                "use the recipe 'tasks', or change trials.classes or trials.ignore."
            )


def changed(recipe: Recipe, values: Mapping[str, Any]) -> Recipe:
    """Keys are SECTION.NAME, commands.map.CLASS or STEP.PARAMETER.

    A value that is set is no longer searched, nor changed for rest.
    """
    content = copy.deepcopy(recipe.model_dump())
    for key, value in values.items():
        owner, _, name = key.partition(".")
        steps = list(_step_tables(content["steps"]))
        tables = [content[owner]] if owner in SECTIONS else [s for s in steps if s["use"] == owner]
        if not tables:
            owners = [*SECTIONS, *(step["use"] for step in steps)]
            raise BciError(
                f"The recipe '{recipe.name}' has no step or section '{owner}'; "
                f"{suggest(owner, owners)}"
            )
        for table in (content["search"], content["commands"]["with_rest"]):
            for other in [
                k for k in table if k == key or (name == "use" and k.startswith(f"{owner}."))
            ]:
                del table[other]
        if name == "use":
            tables[0].clear()
        table, (within, dot, entry) = tables[0], name.partition(".")
        if dot and isinstance(table.get(within), dict):
            table[within] = {k: v for k, v in table[within].items() if k != entry}
            table[within] |= {} if value is None else {entry: value}
        else:
            table[name] = value
    return parse_recipe(content)


def _step_tables(tables: Iterable[Any]) -> Iterator[dict[str, Any]]:
    for table in tables:
        if isinstance(table, list):
            yield from _step_tables(table)
        elif isinstance(table, dict) and "use" in table:
            yield table
            yield from _step_tables(value for value in table.values() if isinstance(value, list))


def parse_setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or "." not in key:
        raise BciError(
            f"'{text}' is not a setting; write it as window.length=1 or STEP.NAME=VALUE."
        )
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        # A shell strips the quotes from a word, and TOML has no way to unset a value.
        return key.strip(), None if value.strip() == "null" else value.strip()
