"""What a model would have commanded during a practice, while the station itself says `stop`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bci_server.core.deliveries import Signal
from bci_server.core.events import Command, Prediction
from bci_server.decoding.decoder import Reading
from bci_server.decoding.model import Model
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.output import Outcome


class Feedback:
    """An arbiter of its own, whose commands go to the person's screen and nowhere else."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._arbiter = Arbiter([model], "practice")
        self._evidence: dict[str, float] = {}
        # Both on the recording's time.
        self._readings: list[Reading] = []
        self._commands: list[Command] = []

    def take(self, outcome: Outcome, seconds: float) -> None:
        signal, decoded = outcome.delivery, outcome.decoded
        if not (isinstance(signal, Signal) and decoded):
            return
        shift = seconds - decoded.end
        self._readings += [
            replace(reading, t=reading.t + shift)
            for reading in decoded.readings
            if reading.model is self.model
        ]
        for event in self._arbiter.decide(decoded, signal.problem):
            if isinstance(event, Prediction):
                self._evidence = event.evidence or {}
            elif isinstance(event, Command):
                self._commands.append(replace(event, t=event.t + shift))

    def state(self) -> dict[str, Any]:
        command = self._arbiter.command
        return {
            "evidence": {move: self._evidence.get(move, 0.0) for move in self.model.moves},
            "thresholds": self.model.thresholds,
            "command": command.command if command else "stop",
            "reason": command.reason if command else "waiting",
        }

    def result(self, recording: Path) -> dict[str, Any]:
        """Scored by the rules of `evaluate`. It reads the file, so call it in a thread."""
        from bci_server.recordings.labels import load_run
        from bci_server.training.command_scores import (
            command_scores,
            moves_in,
            moving_spans,
            tally_commands,
        )
        from bci_server.training.observation import Observation, cued_classes
        from bci_server.training.portions import Portion
        from bci_server.training.scores import trial_scores
        from bci_server.training.verdict import describe_commands

        run = load_run(recording)
        seen = Observation(self.model, Portion(run, run.trials), self._readings)
        moves, moving = moves_in(self._commands), moving_spans(self._commands)
        sustained = self.model.recipe.trials.sustained
        commands = command_scores(
            [tally_commands(moves, seen.portion, seen.rest, moving, sustained)]
        )
        answers = seen.answers(cued_classes(seen.portion.classes))
        scores = trial_scores(answers) if answers else None
        verdict = [describe_commands(commands)]
        if not self.model.thresholds:
            verdict = ["Warning: this model sends no moves yet; add these trials and train again."]
        return {"scores": scores, "commands": commands, "verdict": verdict}
