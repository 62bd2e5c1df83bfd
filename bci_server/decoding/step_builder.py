"""From the [[steps]] of a recipe to step objects, with every parameter checked."""

from collections.abc import Mapping, Sequence
from dataclasses import Field, fields
from functools import cache
from typing import Annotated, Any, get_args, get_type_hints

import pydantic

from bci_server.core.errors import BciError, suggest
from bci_server.decoding.settings_file import advice
from bci_server.methods.registry import step_class, step_name
from bci_server.methods.step import Shape, Step


def parameters(kind: type[Step]) -> dict[str, Field[Any]]:
    return {field.name: field for field in fields(kind) if field.name != "signal"}


def holds_steps(kind: type[Step], name: str) -> bool:
    return Step in get_args(get_type_hints(kind)[name])


def build_steps(tables: Sequence[Mapping[str, Any]]) -> list[Step]:
    steps = [build_step(table) for table in tables]
    check_order(steps)
    return steps


def build_step(table: Mapping[str, Any]) -> Step:
    if not isinstance(table, Mapping) or not isinstance(table.get("use"), str):
        raise BciError('A step does not say which method it is; give it a line use = "NAME".')
    kind = step_class(table["use"])
    values = {}
    for name, value in table.items():
        if name == "use":
            continue
        if name not in parameters(kind):
            raise BciError(
                f"The step '{table['use']}' has no parameter '{name}'; "
                f"{suggest(name, parameters(kind))}"
            )
        values[name] = _checked(kind, name, value, f"{table['use']}.{name}")
    return kind(**values)


def check_order(steps: Sequence[Step]) -> None:
    shape: Shape = "windows"
    for step in steps:
        if step.takes != shape:
            raise BciError(
                f"The step '{step_name(step)}' takes {step.takes} but would get {shape}; order "
                "the steps as ICA and electrodes, features, feature selection, classifier."
            )
        shape = step.gives
    if shape != "probabilities":
        raise BciError("The steps do not end in a classifier; add one, such as 'lda'.")


def _checked(kind: type[Step], name: str, value: Any, key: str) -> Any:
    if holds_steps(kind, name):
        if not isinstance(value, list | tuple):
            raise BciError(f'{key} must be a list of steps; write [{{use = "NAME"}}, ...].')
        return tuple(part if isinstance(part, Step) else build_step(part) for part in value)
    try:
        return _adapter(key).validate_python(value)
    except pydantic.ValidationError as error:
        fix = advice(error)
        if {complaint["type"] for complaint in error.errors()} > {"literal_error"}:
            # A word or a list will do, and pydantic's first complaint would name only the words.
            fix = f"give {parameters(kind)[name].metadata['help']}."
        raise BciError(f"{key} cannot be {value!r}; {fix}") from error


@cache
def _adapter(key: str) -> pydantic.TypeAdapter[Any]:
    step, _, name = key.partition(".")
    kind = step_class(step)
    bounds = parameters(kind)[name].metadata.get("bounds", {})
    annotation: Any = Annotated[get_type_hints(kind)[name], pydantic.Field(**bounds)]
    return pydantic.TypeAdapter(annotation, config=pydantic.ConfigDict(allow_inf_nan=False))
