"""`--set` for finished models: what acts after training is applied, and the rest is refused."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.recipe_file import changed, parse_setting

_SCORING = ("trials.start", "trials.end", "trials.classes", "trials.ignore")
_OF_TRAINING = ("commands.false_moves_per_minute", "commands.learn_rest", "commands.with_rest")

log = logging.getLogger(__name__)


def with_settings(
    models: Sequence[Model], settings: Sequence[str] | Mapping[str, Any], beside_recipes: bool
) -> list[Model]:
    """Beside recipes, which take every setting, one that no model can take is only a warning."""
    if not isinstance(settings, Mapping):
        settings = dict(map(parse_setting, [settings] if isinstance(settings, str) else settings))
    models = list(models)
    for key, value in settings.items() if models else ():
        if any(_takes(model, key) for model in models):
            models = [_changed(m, key, value) if _takes(m, key) else m for m in models]
        elif beside_recipes:
            log.warning("The setting %s applies to the recipes only, not to a --model.", key)
        else:
            raise _refusal(models[0], key, value)
    return models


def _takes(model: Model, key: str) -> bool:
    if key.startswith("alarms."):
        return model.detects_seizures
    if key.startswith("commands.") and not key.startswith(_OF_TRAINING):
        return not model.detects_seizures
    return key in _SCORING and not model.detects_seizures


def _changed(model: Model, key: str, value: Any) -> Model:
    new = replace(model, recipe=changed(model.recipe, {key: value}))
    if unknown := new.recipe.commands.map.keys() - set(model.classes):
        raise BciError(
            f"The model '{model.name}' has no class '{min(unknown)}'; "
            f"choose from {', '.join(model.classes)}."
        )
    if added := set(new.moves) - set(model.moves):
        raise BciError(
            f"The model '{model.name}' has no threshold for '{min(added)}', so that class cannot "
            "give a command; train again with this setting."
        )
    return replace(new, thresholds={m: v for m, v in model.thresholds.items() if m in new.moves})


def _refusal(model: Model, key: str, value: Any) -> BciError:
    """An unknown key or a wrong value is raised here, in the words used for a recipe."""
    changed(model.recipe, {key: value})
    section = "alarms" if model.detects_seizures else "commands"
    if key.startswith(("alarms.", "commands.")) and not key.startswith(section):
        return BciError(f"The model '{model.name}' does not use {key}; set {section}.* instead.")
    return BciError(
        f"{key} acts in training, so it cannot change the finished model '{model.name}'; "
        "score a --recipe with it, or train again."
    )
