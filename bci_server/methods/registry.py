"""From a step's name in a recipe to its class. A step's module loads only when it is used."""

from importlib import import_module

from bci_server.core.errors import BciError, suggest
from bci_server.methods import classifiers, features, ica, motor, selection
from bci_server.methods.step import Step

STEP_PATHS = {
    name: f"{package.__name__}.{target}"
    for package in (ica, selection, features, classifiers, motor)
    for name, target in package.STEPS.items()
}


def step_class(name: str) -> type[Step]:
    if name not in STEP_PATHS:
        raise BciError(f"There is no step '{name}'; {suggest(name, STEP_PATHS)}")
    module, _, attribute = STEP_PATHS[name].partition(":")
    return getattr(import_module(module), attribute)


def step_name(step: Step) -> str:
    path = f"{type(step).__module__}:{type(step).__name__}"
    return next(name for name, target in STEP_PATHS.items() if target == path)
