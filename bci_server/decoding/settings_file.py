"""Versioned TOML files that people write: recipes, scenarios, stations."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from bci_server.core.errors import BciError, suggest
from bci_server.core.files import read_text

Settings = TypeVar("Settings", bound=BaseModel)


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    try:
        content = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise BciError(f"{path} is not valid TOML ({error}); correct it there.") from error
    version = content.get("version")
    if isinstance(version, int) and version > newest_version:
        raise BciError(f"{path} is written for a newer bci-server; upgrade to use it.")
    return content


def validated(kind: type[Settings], content: Mapping[str, Any], what: str) -> Settings:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        # A mistyped name also makes the right one go missing; the typo is the cause.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        place = [str(part) for part in problem["loc"] if str(part).isidentifier()]
        key = ".".join(place) or str(problem["loc"][-1] if problem["loc"] else "content")
        if problem["type"] == "extra_forbidden":
            names = _section(kind, problem["loc"][:-1]).model_fields
            fix = suggest(str(problem["loc"][-1]), names)
            raise BciError(f"The {what} has an unknown setting '{key}'; {fix}") from error
        if problem["type"] == "missing":
            raise BciError(f"The {what} is missing a value for '{key}'; add it.") from error
        raise BciError(f"The {what}'s '{key}' is not valid; {advice(error)}") from error


def advice(error: ValidationError) -> str:
    """The first of pydantic's complaints, as the end of a sentence."""
    message = error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input", "it")
    return f"{message[0].lower()}{message[1:]}."


def _section(kind: Any, place: tuple[int | str, ...]) -> type[BaseModel]:
    for part in place:
        kind = get_args(kind)[0] if isinstance(part, int) else kind.model_fields[part].annotation
    return kind
