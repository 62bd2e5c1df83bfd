"""What a rider can do with the models at hand, and what they are doing now."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from bci_server.core.classes import MOVES
from bci_server.decoding.model import Model
from bci_server.engine.commands import Decision


@dataclass(frozen=True)
class Controls:
    moves: Mapping[str, str] = field(default_factory=dict)
    """For each command that the rider can signal, the class that gives it."""
    switch: bool = False
    sustained: bool = False
    """The signals can be held at will and seldom come by chance, as with a look at a target."""
    doubt: float = 0.0
    """How far above even odds the thresholds had to be set, for evidence that strays at rest."""

    @classmethod
    def of(cls, models: Iterable[Model]) -> "Controls":
        models = list(models)
        movers = [model for model in models if model.moves]
        classes = {m.commands[name]: name for m in movers for name in m.thresholds}
        return cls(
            {move: classes[move] for move in MOVES if move in classes},
            any(model.is_switch for model in models),
            bool(movers) and all(model.recipe.trials.sustained for model in movers),
            max([0.5, *(level for model in movers for level in model.thresholds.values())]) - 0.5,
        )


@dataclass(frozen=True)
class Signals:
    t: float
    decision: Decision
    """What the models that move would command by themselves."""
    levels: Mapping[str, float] | None = None
    """Their evidence for each command, if this hop is theirs and can be used."""
    closed_at: float | None = None
    """While the switch is closed or gives its press: when it began to close."""
    press: bool = False
    """A press begins at this hop."""
    fault: bool = False

    @property
    def move(self) -> str | None:
        return None if self.decision.command == "stop" else self.decision.command
