"""Where one model stands, as its readings come in."""

from bci_server.core.classes import REJECTED, SEIZURE
from bci_server.core.events import Prediction
from bci_server.decoding.decoder import Reading
from bci_server.decoding.interpolation import MOST_SPARED
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.alarms import AlarmPolicy
from bci_server.engine.commands import CommandPolicy, Decision
from bci_server.gate.quality import NOT_EEG, Fault


class ModelState:
    def __init__(self, model: Model, longest: float | None = None) -> None:
        self.model = model
        self._commands = CommandPolicy(model, longest) if model.moves else None
        self._alarms = AlarmPolicy(model.recipe) if model.detects_seizures else None
        self.decision: Decision | None = None
        """None until there is a full window of fresh, clean signal."""
        self.faults: dict[str, Fault] = {}
        self.spared: dict[str, Fault] = {}
        """Bad electrodes that stop nothing."""
        self.error: str | None = None
        self.warnings = {"signal": "", "step": ""}
        self.in_gap = False
        self.settling = self.settles_in = 0.0
        """The seconds of settling that are left, and that there were to begin with."""

    @property
    def seizure(self) -> tuple[float, float] | None:
        """The onset and confidence of the seizure that this model sees now."""
        return self._alarms.seizure if self._alarms else None

    def note(self, reading: Reading, beside_mover: bool) -> None:
        """A few bad electrodes are no reason to stop if no model that moves depends on them."""
        self.faults, self.error = reading.faults, reading.error
        if not reading.gap:
            if reading.settling > self.settling:
                self.settles_in = reading.settling
            self.settling, self.spared = reading.settling, reading.spared
            self.warnings = {"signal": reading.warning, "step": reading.remark.warning}
        if self.faults and beside_mover and not self._commands:
            few = len(self.faults) <= MOST_SPARED * len(self.model.signal.channels)
            if few and NOT_EEG.isdisjoint(self.faults.values()):
                self.faults, self.spared = {}, self.spared | self.faults

    def set_sensitivity(self, sensitivity: Sensitivity) -> None:
        if self._alarms:
            self._alarms.set_sensitivity(sensitivity)

    def forget_evidence(self) -> None:
        self.decision = None
        if self._commands:
            self._commands.reset()

    def watch(self, reading: Reading) -> None:
        """Seizures are looked for in all signal: to the gate, a seizure is an artifact."""
        if self._alarms and reading.probabilities is not None:
            level = float(reading.probabilities[self.model.classes.index(SEIZURE)])
            self._alarms.update(reading.t, level)

    def weigh(self, reading: Reading) -> None:
        if self._commands and reading.probabilities is not None:
            self.decision = self._commands.update(reading.probabilities.tolist())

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
