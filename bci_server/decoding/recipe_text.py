"""A recipe written out as TOML, with every default, so that later defaults cannot change it."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bci_server.decoding.recipe import Recipe
from bci_server.decoding.step_builder import parameters
from bci_server.methods.registry import step_class


def recipe_text(recipe: Recipe) -> str:
    content = recipe.model_dump(mode="json")
    steps = content.pop("steps")
    sections = {name: table for name, table in content.items() if isinstance(table, dict)}
    lines = _pairs({key: value for key, value in content.items() if key not in sections})
    for name, table in sections.items():
        lines += ["", f"[{name}]", *_pairs(table)] if table else []
    for table in steps:
        lines += ["", "[[steps]]", *_step(table)]
    return "\n".join(lines) + "\n"


def _step(table: dict[str, Any]) -> Iterator[str]:
    defaults = {name: field.default for name, field in parameters(step_class(table["use"])).items()}
    plain = {k: v for k, v in defaults.items() if isinstance(v, int | float | str | tuple)}
    values: dict[str, Any] = {"use": table["use"]} | plain | table
    if values.get("file"):
        # A relative path would be read from the new file's folder.
        values["file"] = str(Path(values["file"]).absolute())
    yield from _pairs(values)
    for name in plain:
        if values[name] is None:
            yield f"# TOML cannot unset a value, so add --set {table['use']}.{name}=null"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if key.isascii() and key.isidentifier() else _value(key)} = {_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(_pairs(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False)
