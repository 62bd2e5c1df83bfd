"""Where each model stands as its readings come in, and what they say together."""

import math
from collections.abc import Iterator, Mapping, Sequence

from bci_server.core.classes import REJECTED, SEIZURE
from bci_server.core.events import Prediction
from bci_server.core.interruptions import Interruption, Memory
from bci_server.decoding.decoder import Reading
from bci_server.decoding.interpolation import MOST_SPARED
from bci_server.decoding.model import Model
from bci_server.engine.alarms import AlarmPolicy
from bci_server.engine.commands import CommandPolicy, Decision, stop
from bci_server.engine.switch import Switch
from bci_server.gate.quality import NOT_EEG, Fault, describe_faults

SETTLING = "The model is settling on this signal; stay relaxed for {} s more."
NO_THRESHOLDS = (
    "The model '{}' has not shown that it can tell moves from rest, and sends none until a "
    "calibration or training does."
)
NO_MODEL = stop("no_model")


class ModelState:
    def __init__(self, model: Model, longest: float | None = None) -> None:
        self.model = model
        self._commands = CommandPolicy(model, longest) if model.moves else None
        self.alarms = AlarmPolicy(model.recipe) if model.detects_seizures else None
        self.switch = Switch() if model.is_switch else None
        self.decision: Decision | None = None
        """None until there is a full window of fresh, clean signal."""
        self.faults: dict[str, Fault] = {}
        self.spared: dict[str, Fault] = {}
        """Bad electrodes that stop nothing."""
        self.error: str | None = None
        self.warnings: tuple[str, ...] = ()
        self.in_gap = False
        self.settling = self.settles_in = 0.0
        """The seconds of settling that are left, and that there were to begin with."""

    @property
    def condition(self) -> tuple[object, ...]:
        """All that `note` sets."""
        return self.faults, self.spared, self.error, self.warnings, self.in_gap, self.settling

    def note(self, reading: Reading, only_watches: bool, in_gap: bool) -> None:
        """A few bad electrodes are no reason to stop if the driving does not depend on them."""
        self.faults, self.error, self.in_gap = reading.faults, reading.error, in_gap
        if not reading.gap:
            if reading.settling > self.settling:
                self.settles_in = reading.settling
            self.settling, self.spared = reading.settling, reading.spared
            self.warnings = (reading.warning, reading.remark.warning)
        if self.faults and only_watches:
            few = len(self.faults) <= MOST_SPARED * len(self.model.signal.channels)
            if few and NOT_EEG.isdisjoint(self.faults.values()):
                self.faults, self.spared = {}, self.spared | self.faults

    def interrupt(self, cause: Interruption) -> None:
        if cause.forgets(Memory.EVIDENCE):
            self.forget_evidence()
        if self.switch and cause.forgets(Memory.WINDOWS):
            self.switch.reset()
        if self.alarms:
            self.alarms.interrupt(cause)

    def forget_evidence(self) -> None:
        self.decision = None
        if self._commands:
            self._commands.reset()

    def watch(self, reading: Reading) -> None:
        """Seizures are looked for in all signal: to the gate, a seizure is an artifact."""
        if self.alarms and reading.probabilities is not None:
            level = float(reading.probabilities[self.model.classes.index(SEIZURE)])
            self.alarms.update(reading.t, level)

    def weigh(self, reading: Reading) -> None:
        if self._commands and reading.probabilities is not None:
            self.decision = self._commands.update(reading.probabilities.tolist())

    def levels(self) -> dict[str, float] | None:
        """The evidence for each command."""
        if not (self._commands and self.decision):
            return None
        levels = dict(zip(self.model.classes, self._commands.evidence.levels, strict=True))
        return {command: levels[name] for name, command in self.model.commands.items()}

    def prediction(self, reading: Reading) -> Prediction | None:
        if reading.probabilities is None:
            return None
        classes, levels = self.model.classes, reading.probabilities.tolist()
        best = max(levels)
        evidence = [round(x, 4) for x in self._commands.evidence.levels] if self._commands else None
        return Prediction(
            model=self.model.name,
            label=REJECTED if min(levels) == best else classes[levels.index(best)],
            probabilities=dict(zip(classes, levels, strict=True)),
            evidence=dict(zip(classes, evidence, strict=True)) if evidence else None,
        )


class ModelStates:
    """Those of the models that can use the signal."""

    def __init__(self, models: Sequence[Model], longest: float | None) -> None:
        self._longest = longest
        self.by_model: dict[Model, ModelState] = {}
        self.use(models, {})

    def use(self, models: Sequence[Model], unsuited: Mapping[Model, str]) -> None:
        self.models, self.unsuited = tuple(models), unsuited
        self.by_model = {
            model: self.by_model.get(model) or ModelState(model, self._longest)
            for model in self.models
            if model not in unsuited
        }
        self.movers = [state for state in self if state.model.moves]
        self.switches = [state.switch for state in self if state.switch]
        self.detectors = [state.alarms for state in self if state.alarms]
        self._sum_up()

    def note(self, reading: Reading, only_watches: bool, in_gap: bool) -> None:
        state = self.by_model[reading.model]
        before = state.condition
        state.note(reading, only_watches, in_gap)
        if state.condition != before:
            self._sum_up()

    def _sum_up(self) -> None:
        """Every hop and heartbeat asks for these, and few change them."""
        self.in_gap = any(state.in_gap for state in self)
        self.error = next((state.error for state in self if state.error), None)
        self.faults = {name: fault for state in self for name, fault in state.faults.items()}
        self.in_doubt = any(any(state.warnings) for state in self)
        self.warnings, self.why_still = self._warnings(), self._why_still()

    def __iter__(self) -> Iterator[ModelState]:
        return iter(self.by_model.values())

    def reasons_unsuited(self) -> dict[str, str]:
        return {m.name: self.unsuited[m] for m in self.models if m in self.unsuited}

    def _warnings(self) -> dict[str, str]:
        warnings = {
            f"model {name}": f"The model '{name}' is not running. {why}"
            for name, why in self.reasons_unsuited().items()
        }
        spared = {name: fault for state in self for name, fault in state.spared.items()}
        if spared := {name: fault for name, fault in spared.items() if name not in self.faults}:
            warnings["electrodes"] = f"Carrying on without {describe_faults(spared)}"
        return warnings | {said: said for state in self for said in state.warnings if said}

    def trouble(self) -> str | None:
        """The reason for a stop that lies in the signal."""
        if self.in_gap:
            return "signal_lost"
        if self.error:
            return "error"
        return "poor_signal" if self.faults else None

    def _why_still(self) -> str:
        """Unlike a command's detail this does not count down, or it would flood the log."""
        for state in self.movers:
            if not state.model.thresholds:
                return NO_THRESHOLDS.format(state.model.name)
            if state.settling:
                return f"The model is settling, which takes {state.settles_in:g} s of good signal."
        return ""

    def decision(self) -> Decision | None:
        """That of the models which move; None until each has a full window."""
        if not self.movers:
            return NO_MODEL
        if unfit := next((s.model for s in self.movers if not s.model.thresholds), None):
            return stop("no_thresholds", detail=NO_THRESHOLDS.format(unfit.name))
        if settling := max(state.settling for state in self.movers):
            detail = SETTLING.format(math.ceil(settling))
            return stop("settling", detail=detail, remaining=round(settling, 3))
        made = [state.decision for state in self.movers if state.decision]
        if len(made) < len(self.movers):
            return None
        if len({decision.command for decision in made}) > 1:
            return stop("uncertain")
        return min(made, key=lambda decision: decision.confidence)
