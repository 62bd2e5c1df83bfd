"""The pretrained motor decoder inside a personal one: a check on labels, and a fallback."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace

from bci_server.decoding.model import Model
from bci_server.methods.motor.evidence import MotorEvidence
from bci_server.methods.motor.intent import IntentClassifier
from bci_server.training.observation import Observation
from bci_server.training.scores import SIGNIFICANCE
from bci_server.training.significance import margin_p_value
from bci_server.training.splits import grouped

HANDS = frozenset({"left", "right"})


def people_learned_from(model: Model) -> set[str]:
    """Everyone in the model's pretrained part, by the names that their files give them."""
    last = model.steps[-1]
    return set(last.people_learned_from() if isinstance(last, IntentClassifier) else ())


def uncalibrated(model: Model) -> Model | None:
    """The same path into the pretrained decoder, if there is one and the model has both hands."""
    last = model.steps[-1]
    if not (isinstance(last, MotorEvidence) and last.people_ and set(model.moves) >= HANDS):
        return None
    return replace(model, steps=(*model.steps[:-1], last.pretrained()), thresholds={})


def as_stranger_to(model: Model, people: Collection[str]) -> Model:
    """The shipped model as it would be had it never learned from these people."""
    last = copy.copy(model.steps[-1])
    assert isinstance(last, MotorEvidence)
    last.leave_out = tuple(people)
    return replace(model, steps=(*model.steps[:-1], last.pretrained()))


def mirrored_people(observations: Sequence[Observation]) -> list[str]:
    """Those about whose hands a decoder that never saw their labels is reliably wrong."""
    people = grouped(observations, lambda observation: observation.portion.run.person)
    return sorted(
        person
        for person, own in people.items()
        if margin_p_value(own, HANDS, sign=-1) <= SIGNIFICANCE / len(people)
    )
