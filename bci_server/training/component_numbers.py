"""ICA components that a recipe removes by number, when every fold has other components.

The numbers are those of the ICA of all the recordings, which `inspect` shows. That ICA's patterns
go into the folds' recipe as its `reference`, and each fold removes its own most similar ones.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.methods.ica.base import Ica
from bci_server.methods.registry import step_class
from bci_server.training.fitting import fit_steps
from bci_server.training.portions import Portion

Match = dict[str, Any]
"""A component's `number`, in how many `folds` it was sought, and in how many it was `found`."""


def with_reference(recipe: Recipe, portions: Sequence[Portion]) -> Recipe:
    """The recipe for folds of these portions. It is unchanged if no step needs a reference."""
    tables = list(recipe.steps)
    for index, table in enumerate(tables):
        if _has_numbers(recipe, table) and not table.get("reference"):
            _refuse_search(recipe, index)
            ica = fit_steps(recipe, portions, index + 1)[1][-1]
            assert isinstance(ica, Ica)
            patterns = zip(ica.input_signal.channels, ica.patterns_.T.tolist(), strict=True)
            tables[index] = table | {"reference": dict(patterns)}
    if tables == list(recipe.steps):
        return recipe
    return recipe.model_copy(update={"steps": tuple(tables)})


def removes_by_number(recipe: Recipe) -> bool:
    return any(_has_numbers(recipe, table) for table in recipe.steps)


def _has_numbers(recipe: Recipe, table: dict[str, Any]) -> bool:
    choices = [table.get("remove"), *recipe.search.get(f"{table['use']}.remove", ())]
    numbered = any(choice and isinstance(choice, list | tuple) for choice in choices)
    return numbered and issubclass(step_class(table["use"]), Ica)


def _refuse_search(recipe: Recipe, index: int) -> None:
    before = {"signal", "window", "trials", "balance"} | {
        t["use"] for t in recipe.steps[: index + 1]
    }
    for key in recipe.search:
        if key.partition(".")[0] in before and key != f"{recipe.steps[index]['use']}.remove":
            raise BciError(
                f"The search over {key} changes the ICA, and with it the components' numbers; "
                f"fix that value too, with --set {key}=VALUE."
            )


def matches_of(model: Model) -> list[Match]:
    """Of the model of one fold."""
    return [
        {"number": number, "folds": 1, "found": int(number in step.matched_)}
        for step in model.steps
        if isinstance(step, Ica) and step.reference and not isinstance(step.remove, str)
        for number in sorted(set(step.remove))
    ]


def pooled_matches(matches: Iterable[Match]) -> list[Match]:
    pooled: dict[int, Match] = {}
    for match in matches:
        total = pooled.setdefault(match["number"], match | {"folds": 0, "found": 0})
        total["folds"] += match["folds"]
        total["found"] += match["found"]
    return [pooled[number] for number in sorted(pooled)]


def describe_matches(matches: Sequence[Match]) -> str:
    found = ", ".join("component {number} in {found} of {folds}".format(**m) for m in matches)
    return (
        "The components were chosen by number. Each fold fits its own ICA, so they were matched "
        f"by scalp pattern, and removed in the folds that had a match: {found}."
    )
