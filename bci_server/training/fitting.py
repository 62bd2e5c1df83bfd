"""Fitting a recipe's steps, one after another, on training trials alone."""

from collections.abc import Sequence

from bci_server.core.classes import BACKGROUND, SEIZURE
from bci_server.core.errors import BciError, suggest
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.step_builder import build_steps, parameters
from bci_server.methods.ica.base import Ica
from bci_server.methods.registry import step_class
from bci_server.methods.step import Step
from bci_server.training.examples import collect_examples
from bci_server.training.input_signal import input_signal
from bci_server.training.portions import Portion, classes_of


def require_classes(recipe: Recipe, portions: Sequence[Portion]) -> None:
    classes = classes_of(portions)
    if classes == {BACKGROUND}:
        raise BciError(
            f"No recording has a {SEIZURE} label; add one that does, or put its label file "
            "beside it."
        )
    if len(classes) < 2:
        raise BciError(
            f"The recordings hold only the class '{min(classes)}'; add one with another class, "
            "or map more labels with --labels."
        )
    if unknown := recipe.commands.map.keys() - classes:
        raise BciError(
            f"commands.map names '{min(unknown)}', a class that no recording holds; "
            f"{suggest(min(unknown), sorted(classes))}"
        )


def without_people(recipe: Recipe, portions: Sequence[Portion]) -> Recipe:
    """The recipe with these people left out of whatever its steps learned beforehand."""
    people = {portion.run.person for portion in portions}
    steps = tuple(
        table | {"leave_out": sorted(people.union(table.get("leave_out", ())))}
        if "leave_out" in parameters(step_class(table["use"]))
        else table
        for table in recipe.steps
    )
    return recipe.model_copy(update={"steps": steps})


def fit_model(recipe: Recipe, portions: Sequence[Portion]) -> Model:
    """A model without thresholds, which therefore sends no move."""
    return Model(recipe.name, recipe, *fit_steps(recipe, portions, len(recipe.steps)))


def fit_steps(
    recipe: Recipe, portions: Sequence[Portion], count: int
) -> tuple[SignalInfo, tuple[Step, ...]]:
    """The signal that the first step sees, and the first `count` steps."""
    require_classes(recipe, portions)
    first_signal = input_signal(recipe, [portion.run.recording for portion in portions])
    signal: SignalInfo | None = first_signal
    steps = build_steps(recipe.steps)
    for previous, step in zip([None, *steps], steps, strict=False):
        step.plan_fit(classes_of(portions), recipe.window.hop, previous)
    examples: tuple[Array, Array] | None = None
    by_path = sorted(portions, key=lambda portion: portion.run.recording.path.absolute())
    del steps[count:]
    for index, step in enumerate(steps):
        step.signal = signal
        if isinstance(step, Ica) and by_path != list(portions):
            # Components keep their numbers in whatever order the files are given.
            step.fit(*collect_examples(recipe, first_signal, steps[:index], by_path))
        elif step.learns:
            examples = examples or collect_examples(recipe, first_signal, steps[:index], portions)
            step.fit(*examples)
        if step.has_memory:
            # Its output depends on the windows between the examples, so they are cut anew.
            examples = None
        elif examples and step is not steps[-1]:
            examples = step.transform(examples[0]), examples[1]
        signal = step.output_signal()
    return first_signal, tuple(steps)
