"""What a reader must know before believing an evaluation's figures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bci_server.core.errors import name_list
from bci_server.decoding.model import Model
from bci_server.evaluation.plan import EvaluationPlan, Task
from bci_server.evaluation.wording import describe_too_few
from bci_server.training.component_numbers import removes_by_number
from bci_server.training.portions import classes_of
from bci_server.training.pretrained import HANDS, people_learned_from
from bci_server.training.scores import SIGNIFICANCE
from bci_server.training.splits import grouped
from bci_server.training.verdict import describe_mirrored


def cautions(
    plans: Mapping[str, EvaluationPlan],
    summaries: Sequence[dict[str, Any]],
    comparisons: Sequence[dict[str, Any]],
) -> list[str]:
    scored = {summary["recipe"] for summary in summaries}
    found = [
        f"Nothing could be scored for '{name}'; see what was skipped."
        for name in plans
        if name not in scored
    ]
    for plan in plans.values():
        for check in (_seen_before, _people_as_classes, _never_tested, _numbers_of_several):
            found += check(plan.tasks)
    mirrored = {
        person for summary in summaries for person in _mirrored(plans[summary["recipe"]], summary)
    }
    found += [f"Mirrored labels: {describe_mirrored(person)}" for person in sorted(mirrored)]
    if len({tuple(s["confusion"]["truths"]) for s in summaries if "confusion" in s}) > 1:
        found.append(
            "The recipes choose among different classes, so their accuracies do not compare; "
            "give them the same with --set trials.classes=[...]."
        )
    found += [
        f"There are too few people or trials for the accuracy of '{summary['recipe']}' to reach "
        f"significance: even a perfect score has p = {summary['lowest_p_value']:.3g}; add more."
        for summary in summaries
        if summary.get("lowest_p_value", 0) > SIGNIFICANCE
    ]
    found += filter(None, map(describe_too_few, comparisons))
    return list(dict.fromkeys(found))


def _seen_before(tasks: Sequence[Task]) -> Iterator[str]:
    if tasks and isinstance(model := tasks[0].subject, Model):
        runs = [portion.run for task in tasks for portion in (*task.fold.test, *task.idle)]
        files, people = {run.recording.path.name for run in runs}, {run.person for run in runs}
        if known := sorted(people & people_learned_from(model)):
            yield (
                f"The pretrained part of '{model.name}' was trained on {name_list(known, 3)}, so "
                "its score here is not held out; score its recipe instead, which leaves them out "
                "(with --set motor-evidence.own=0 for no calibration)."
            )
        elif seen := sorted(files & set(model.training.get("files", ()))):
            yield (
                f"The model '{model.name}' was trained on {name_list(seen, 3)}, so its score here "
                "is not held out; score its recipe instead."
            )


def _mirrored(plan: EvaluationPlan, summary: dict[str, Any]) -> Iterator[str]:
    """Training looks for them by itself. A finished model shows them in its answers."""
    from scipy.stats import binom

    yield from summary.get("mirrored", ())
    model = plan.tasks[0].subject
    if isinstance(model, Model) and people_learned_from(model):
        for person, scores in summary["people"].items():
            if set(scores.get("confusion", {}).get("truths", ())) == HANDS:
                right = round(scores["accuracy"] * scores["count"])
                if binom.cdf(right, scores["count"], 0.5) <= SIGNIFICANCE / len(summary["people"]):
                    yield person


def _people_as_classes(tasks: Sequence[Task]) -> Iterator[str]:
    for fold in (task.fold for task in tasks):
        people = grouped((*fold.train, *fold.test), lambda portion: portion.run.person)
        on_both_sides = {p.run.person for p in fold.train} & {p.run.person for p in fold.test}
        if len(people) > 1 and any(len(classes_of(people[name])) == 1 for name in on_both_sides):
            yield (
                "People with one class are on both sides of the split, so a model can score by "
                "recognising the person; use --split person."
            )


def _numbers_of_several(tasks: Sequence[Task]) -> Iterator[str]:
    subject = tasks[0].subject if tasks else None
    if subject and not isinstance(subject, Model) and removes_by_number(subject):
        groups = {frozenset(p.run.person for p in (*t.fold.train, *t.fold.test)) for t in tasks}
        if len(groups) > 1:
            yield (
                "Each person has their own ICA, in which the same number may be quite another "
                "component; evaluate one person at a time, or remove by a rule."
            )


def _never_tested(tasks: Sequence[Task]) -> Iterator[str]:
    trained = classes_of([portion for task in tasks for portion in task.fold.train])
    tested = classes_of([portion for task in tasks for portion in task.fold.test])
    if untested := sorted(trained - tested):
        yield (
            f"No trial of {name_list(untested)} is held out, so the scores leave that out; add "
            "runs, or use --split kfold."
        )
