"""What a model would have commanded during a practice, while the station itself says `stop`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bci_server.calibration.results import result_of
from bci_server.core.classes import REST
from bci_server.core.deliveries import Signal
from bci_server.core.events import Prediction
from bci_server.decoding.decoder import Reading
from bci_server.decoding.model import Model
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.output import Outcome


class Feedback:
    """An arbiter of its own, whose commands go to the person's screen and nowhere else.

    It drives directly, whatever the station does: practice is about the signals themselves.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._arbiter = Arbiter([model], "practice")
        self._evidence: dict[str, float] = {}
        self._readings: list[Reading] = []
        """On the recording's time."""

    def add(self, outcome: Outcome, seconds: float) -> None:
        signal, decoded = outcome.delivery, outcome.decoded
        if not (isinstance(signal, Signal) and decoded):
            return
        self._readings += [
            replace(reading, t=reading.t + seconds - decoded.end)
            for reading in decoded.readings
            if reading.model is self._model
        ]
        for event in self._arbiter.decide(decoded, signal.problem):
            if isinstance(event, Prediction):
                self._evidence = event.evidence or {}

    def state(self) -> dict[str, Any]:
        command = self._arbiter.command
        return {
            "evidence": {move: self._evidence.get(move, 0.0) for move in self._model.moves},
            "thresholds": self._model.thresholds,
            "commands": self._model.commands,
            "command": command.command if command else "stop",
            "reason": command.reason if command else "waiting",
        }

    def result(self, recording: Path) -> dict[str, Any]:
        """Scored by the code of `evaluate`. It reads the file, so call it in a thread."""
        from bci_server.recordings.labels import load_run
        from bci_server.training.command_scores import command_scores
        from bci_server.training.observation import Observation, cued_classes
        from bci_server.training.portions import Portion
        from bci_server.training.scores import trial_scores

        model = self._model
        run = load_run(recording, {name: name for name in (*model.moves, REST)})
        seen = Observation(model, Portion(run, run.trials), self._readings)
        answers = seen.answers(cued_classes(seen.portion.classes))
        still = "Warning: this model sends no moves yet; add these trials and train again."
        return result_of(
            [] if model.thresholds else [still],
            trial_scores(answers) if answers else None,
            command_scores([seen.tally()]),
            bool(model.thresholds),
        )
