"""A trained model: its recipe, its fitted steps, and the account of how it was made."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bci_server.core.classes import SEIZURE, SWITCH
from bci_server.core.files import write_atomically
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_format import packed
from bci_server.decoding.recipe import Recipe
from bci_server.methods.step import Classifier, Step


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    name: str
    recipe: Recipe
    signal: SignalInfo
    """The channels and rate that the first step sees."""
    steps: tuple[Step, ...]
    thresholds: dict[str, float] = field(default_factory=dict)
    """The evidence that each move needs. A move without a threshold is never sent."""
    training: dict[str, Any] = field(default_factory=dict)
    """What it was trained on and how it scored, for people to read."""

    @cached_property
    def classes(self) -> tuple[str, ...]:
        classifier = self.steps[-1]
        assert isinstance(classifier, Classifier)
        return tuple(str(name) for name in classifier.classes_)

    @cached_property
    def commands(self) -> dict[str, str]:
        """The command that each class gives, for those that give one."""
        return self.recipe.commands.given(self.classes)

    @cached_property
    def moves(self) -> tuple[str, ...]:
        """The classes that give a command, by their own names."""
        return tuple(self.commands)

    @cached_property
    def is_switch(self) -> bool:
        return SWITCH in self.classes and SWITCH not in self.commands

    @cached_property
    def detects_seizures(self) -> bool:
        return SEIZURE in self.classes

    @property
    def min_channels(self) -> int | None:
        """How few of its channels it can do with; None if it needs them all."""
        flexible = all(step.any_montage for step in self.steps)
        return self.recipe.signal.min_channels if flexible else None

    def steps_for(self, channels: Sequence[str]) -> list[Step]:
        if tuple(channels) == self.signal.channels:
            return list(self.steps)
        signal, steps = SignalInfo(tuple(channels), self.signal.rate), []
        for step in self.steps:
            steps.append(step.narrowed(signal))
            signal = steps[-1].output_signal() or signal
        return steps

    def save(self, path: str | os.PathLike[str]) -> None:
        content = packed(self.recipe, self.signal, self.steps, self.thresholds, self.training)
        write_atomically(Path(path), content)

    def mne_ica(self, raw: Any = None) -> Any:
        """Its ICA as an `mne.preprocessing.ICA`, with the channel names of any `raw` given."""
        from bci_server.methods.ica.to_mne import mne_ica

        return mne_ica(self.steps, raw)

    def __repr__(self) -> str:
        return f"<Model '{self.name}': {', '.join(self.classes)}>"

    def summary(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "classes": list(self.classes),
            "channels": list(self.signal.channels),
            "rate": self.signal.rate,
            "window": self.recipe.window.length,
            "hop": self.recipe.window.hop,
            "thresholds": self.thresholds,
            "commands": self.commands,
        }

    def description(self) -> dict[str, Any]:
        recipe = self.recipe.model_dump(mode="json", exclude_none=True)
        return self.summary() | {"recipe": recipe, "training": self.training}
