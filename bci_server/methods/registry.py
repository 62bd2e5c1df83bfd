"""From a step's name in a recipe to its class. A step's module loads only when it is used."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from bci_server import methods
from bci_server.core.errors import BciError, suggest
from bci_server.methods.step import Step

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINTS = "bci_server.steps"

_PACKAGES = [
    import_module(found.name)
    for found in pkgutil.iter_modules(methods.__path__, f"{methods.__name__}.")
    if found.ispkg
]
STEP_PATHS = {
    name: f"{package.__name__}.{target}"
    for package in _PACKAGES
    for name, target in package.STEPS.items()
}
"""Our own steps. No other package can take one of these names."""


def step_names() -> list[str]:
    return [*STEP_PATHS, *_outside_steps()]


def step_class(name: str) -> type[Step]:
    if name in STEP_PATHS:
        module, _, attribute = STEP_PATHS[name].partition(":")
        return getattr(import_module(module), attribute)
    if name not in _outside_steps():
        raise BciError(f"There is no step '{name}'; {suggest(name, step_names())}")
    return _outside_class(name)


def step_name(step: Step) -> str:
    path = f"{type(step).__module__}:{type(step).__name__}"
    own = (name for name, target in STEP_PATHS.items() if target == path)
    return next(own, None) or next(name for name, kind in _loaded.items() if kind is type(step))


def step_package(name: str) -> str | None:
    """The installed package that gives this step, unless it is one of ours."""
    points = [] if name in STEP_PATHS else _outside_steps().get(name, [])
    return _package_of(points[0]) if points else None


_loaded: dict[str, type[Step]] = {}


@cache
def _outside_steps() -> "dict[str, list[EntryPoint]]":
    from importlib.metadata import entry_points

    found: dict[str, list[EntryPoint]] = {}
    for point in entry_points(group=ENTRY_POINTS):
        if point.name not in STEP_PATHS:
            found.setdefault(point.name, []).append(point)
    return found


def _package_of(point: "EntryPoint") -> str:
    return point.dist.name if point.dist else point.module


def _outside_class(name: str) -> type[Step]:
    point, *others = _outside_steps()[name]
    package = _package_of(point)
    if others:
        raise BciError(
            f"The packages {package} and {_package_of(others[0])} both give a step '{name}'; "
            "uninstall one."
        )
    try:
        kind = point.load()
    except Exception as error:  # Another package's import can fail in any way.
        raise BciError(
            f"The step '{name}' of the package {package} failed to load "
            f"({type(error).__name__}: {error}); reinstall that package."
        ) from error
    if not (isinstance(kind, type) and issubclass(kind, Step)):
        raise BciError(
            f"The step '{name}' of the package {package} does not extend bci_server.Step; "
            "tell its authors."
        )
    _loaded[name] = kind
    return kind
