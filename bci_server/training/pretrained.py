"""A pretrained decoder inside a personal one: a check on labels, and a fallback."""

from collections.abc import Sequence
from dataclasses import replace

from bci_server.decoding.model import Model
from bci_server.methods.step import Classifier
from bci_server.training.observation import Observation
from bci_server.training.scores import SIGNIFICANCE
from bci_server.training.significance import margin_p_value
from bci_server.training.splits import grouped

HANDS = frozenset({"left", "right"})


def people_learned_from(model: Model) -> set[str]:
    """Everyone in the model's pretrained part, by the names that their files give them."""
    return set(_classifier(model).people_learned_from())


def uncalibrated(model: Model) -> Model | None:
    """The same path into the pretrained decoder, if there is one and the model has both hands."""
    last = _classifier(model).without_calibration() if set(model.moves) >= HANDS else None
    return replace(model, steps=(*model.steps[:-1], last), thresholds={}) if last else None


def as_stranger_to(model: Model, people: Sequence[str]) -> Model:
    """The shipped model as it would be had it never learned from these people."""
    last = _classifier(model).without_calibration(people)
    assert last
    return replace(model, steps=(*model.steps[:-1], last))


def _classifier(model: Model) -> Classifier:
    last = model.steps[-1]
    assert isinstance(last, Classifier)
    return last


def mirrored_people(observations: Sequence[Observation]) -> list[str]:
    """Those about whose hands a decoder that never saw their labels is reliably wrong."""
    people = grouped(observations, lambda observation: observation.portion.run.person)
    return sorted(
        person
        for person, own in people.items()
        if margin_p_value(own, HANDS, sign=-1) <= SIGNIFICANCE / len(people)
    )
