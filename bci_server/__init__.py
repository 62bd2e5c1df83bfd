"""A real-time brain-computer interface server. Research software, not a medical device.

The names here load on first use, so that a controller's `import bci_server.client` stays light.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bci_server.core.errors import BciError
    from bci_server.evaluation.epochs import RecipeClassifier
    from bci_server.library import Decoder, evaluate, load_model, replay, train
    from bci_server.methods.step import Classifier, Step, parameter

__all__ = [
    "BciError",
    "Classifier",
    "Decoder",
    "RecipeClassifier",
    "Step",
    "evaluate",
    "load_model",
    "parameter",
    "replay",
    "train",
]

_ELSEWHERE = {
    "BciError": "core.errors",
    "RecipeClassifier": "evaluation.epochs",
    **dict.fromkeys(("Classifier", "Step", "parameter"), "methods.step"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_ELSEWHERE.get(name, 'library')}"), name)


def __dir__() -> list[str]:
    return __all__
