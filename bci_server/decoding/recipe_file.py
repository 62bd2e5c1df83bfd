"""Finding recipes, reading them from TOML, and changing one value in them."""

import copy
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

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


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("models").glob("*.toml"))}


def load_recipe(name_or_path: str | Path, settings: Sequence[str] = ()) -> Recipe:
    """A shipped recipe or a file, with each KEY=VALUE of `settings` applied."""
    shipped = shipped_recipes()
    path = shipped.get(str(name_or_path), Path(name_or_path))
    if not path.exists() and not path.suffix:
        raise BciError(f"There is no recipe '{name_or_path}'; {suggest(path.name, shipped)}")
    recipe = parse_recipe({"name": path.stem} | read_toml(path, RECIPE_VERSION))
    recipe = changed(recipe, dict(map(_parse_setting, settings)))
    for key, candidates in recipe.search.items():
        for candidate in candidates:
            changed(recipe, {key: candidate})
    return recipe


def parse_recipe(content: Mapping[str, Any]) -> Recipe:
    recipe = validated(Recipe, content, "recipe")
    build_steps(recipe.steps)
    return recipe


def changed(recipe: Recipe, values: Mapping[str, Any]) -> Recipe:
    """Keys are SECTION.NAME or STEP.PARAMETER. A value that is set is no longer searched."""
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
        if name == "use":
            tables[0].clear()
            content["search"] = {
                k: v for k, v in content["search"].items() if not k.startswith(f"{owner}.")
            }
        tables[0][name] = value
        content["search"].pop(key, None)
    return parse_recipe(content)


def _step_tables(tables: Sequence[Any]) -> Iterator[dict[str, Any]]:
    for table in tables:
        if isinstance(table, dict) and "use" in table:
            yield table
            for value in table.values():
                if isinstance(value, list):
                    yield from _step_tables(value)


def _parse_setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or "." not in key:
        raise BciError(
            f"'{text}' is not a setting; write it as window.length=1 or STEP.NAME=VALUE."
        )
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        # A shell strips the quotes from a word, and TOML has no way to unset a value.
        return key.strip(), None if value.strip() == "null" else value.strip()
