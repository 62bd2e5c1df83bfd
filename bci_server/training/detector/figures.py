"""What the shipped detector finds, and how often it is wrong, at each level of sensitivity."""

from collections.abc import Iterable
from typing import Any, get_args

from bci_server.core.classes import SEIZURE
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoded
from bci_server.engine.engine import DEFAULT_STATION
from bci_server.recordings.recording import Recording, Run
from bci_server.training.detector.pretraining import PATIENTS, Tested
from bci_server.training.observation import Observation, observe
from bci_server.training.portions import Portion
from bci_server.training.seizure_scores import SeizureTally, seizure_scores, tally_seizures

LEVELS: tuple[Sensitivity, ...] = get_args(Sensitivity)

Scores = dict[Sensitivity, dict[str, Any]]


def observed(model: Model, recording: Recording) -> Observation:
    seizures = tuple(note for note in recording.annotations if note.label == SEIZURE)
    return observe(model, Portion(Run(recording, "", seizures), seizures))


def tally(seen: Observation, level: Sensitivity = "normal") -> SeizureTally:
    """The alarms that a station would raise, against the recording's own annotations."""
    arbiter = Arbiter([seen.model], DEFAULT_STATION, sensitivity=level)
    decoded = Decoded(seen.readings, 0.0, seen.portion.run.recording.duration)
    return tally_seizures(arbiter.decide(decoded), seen.portion)


def scores_by_level(seen: Iterable[Observation]) -> Scores:
    tallies = [[tally(each, level) for level in LEVELS] for each in seen]
    return dict(zip(LEVELS, map(seizure_scores, zip(*tallies, strict=True)), strict=True))


def scores_by_kind(tested: Tested) -> dict[str, Scores]:
    return {kind: scores_by_level(observed(*pair) for pair in own) for kind, own in tested.items()}


def sentences(by_kind: dict[str, Scores]) -> list[str]:
    """For `inspect`. One rate over all recordings would mostly be the laboratory's."""
    patients = by_kind[PATIENTS]
    found = ", ".join(
        f"{s['found']} at {level} (median delay {s['median_delay']:.0f} s)"
        for level, s in patients.items()
    )
    lines = [
        f"Of {patients['normal']['seizures']} seizures of adults who were left out, the "
        f"sensitivity levels found {found}."
    ]
    for kind, scores in by_kind.items():
        if kind != PATIENTS:
            rates = ", ".join(
                f"{s['false_alarms_per_day']:.0f} at {level} ({s['false_alarms']} in all)"
                for level, s in scores.items()
            )
            hours = scores["normal"]["hours"]
            lines.append(f"False alarms a day, from {hours:.1f} hours of {kind}: {rates}.")
    return [
        *lines,
        "Warning: those people sat still and awake, and the patients' recordings are too short "
        "for a rate; expect more false alarms on a ward, in sleep and in daily life.",
    ]
