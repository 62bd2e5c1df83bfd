"""From recordings, recipes and a kind of split to independent pieces of work."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bci_server.core.classes import BACKGROUND
from bci_server.core.errors import BciError, name_list, suggest
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.recordings.label_files.presence import is_labelled
from bci_server.recordings.recording import Run
from bci_server.training import splits
from bci_server.training.component_numbers import removes_by_number, with_reference
from bci_server.training.input_signal import input_signal
from bci_server.training.portions import (
    NO_INTENT,
    Portion,
    classes_of,
    for_driving,
    no_labels,
    portions_for,
)
from bci_server.training.splits import Fold, grouped

EVERYONE = "everyone"


@dataclass(frozen=True)
class Protocol:
    split: Literal["run", "person", "kfold", "holdout"] = "run"
    folds: int = 10
    repeats: int = 20
    test_share: float = 0.3
    pool: bool = False
    """Treat all recordings as one person's."""
    commands: bool = True
    head_maps: bool = False
    """Gather what the figures need."""

    def __post_init__(self) -> None:
        if self.split not in (known := ("run", "person", "kfold", "holdout")):
            raise BciError(f"There is no split '{self.split}'; {suggest(str(self.split), known)}")
        if self.folds < 2 or self.repeats < 1 or not 0 < self.test_share < 1:
            raise BciError(
                "That split cannot be made; give 2 folds or more, 1 repeat or more, and a test "
                "share between 0 and 1."
            )


@dataclass(frozen=True)
class Task:
    """Fit on one side of a fold, unless a model is given, and score the other."""

    name: str
    subject: Recipe | Model
    fold: Fold
    classes: frozenset[str]
    """Those that the evaluation tests. An answer is chosen from these."""
    idle: tuple[Portion, ...] = ()
    commands: bool = True
    head_maps: bool = False
    number: int = 0
    """Its place among the folds that test the same people, by which recipes are paired."""
    driving: Recipe | None = None
    """If the subject leaves rest out: the recipe with it, by which commands are scored."""


@dataclass
class EvaluationPlan:
    tasks: list[Task]
    skipped: list[str]


def plan_tasks(
    name: str,
    subject: Recipe | Model,
    runs: Sequence[Run],
    test_runs: Sequence[Run],
    protocol: Protocol,
) -> EvaluationPlan:
    plan = EvaluationPlan([], [])
    recipe = subject.recipe if isinstance(subject, Model) else subject
    driving = recipe
    if protocol.commands and not isinstance(subject, Model):
        driving = for_driving(recipe, [*runs, *test_runs])
    usable = _usable(driving, [*runs, *test_runs], plan.skipped)
    moves = bool(recipe.commands.given(classes_of(usable)))
    idle = [portion for portion in usable if moves and portion.is_idle]
    cued = [portion for portion in usable if portion not in idle]
    if isinstance(subject, Model):
        folds = [Fold((), (portion,)) for portion in cued]
        folds = folds or [Fold((), ())] * bool(idle)
    elif test_runs:
        held_out = [run.recording for run in test_runs]
        sides = grouped(cued, lambda portion: portion.run.recording in held_out)
        folds = [Fold(tuple(sides[False]), tuple(sides[True]))] if len(sides) == 2 else []
    else:
        folds = _folds(cued, protocol, plan.skipped)
    classes = classes_of([portion for fold in folds for portion in fold.test])
    if len(classes - set(NO_INTENT)) < 2:
        # With one class to choose from, every answer would be right.
        classes |= set(subject.classes) if isinstance(subject, Model) else classes_of(cued)
    seen: Counter[frozenset[str]] = Counter()
    for fold in folds:
        people = frozenset(portion.run.person for portion in fold.test)
        seen[people] += 1
        own_idle = [p for p in idle if p.run.person in people or isinstance(subject, Model)]
        idle = [portion for portion in idle if portion not in own_idle]
        plan.tasks.append(
            Task(
                name,
                subject,
                fold,
                classes,
                tuple(own_idle),
                protocol.commands,
                number=seen[people],
                driving=None if driving is recipe else driving,
            )
        )
    if isinstance(subject, Recipe) and removes_by_number(subject):
        plan.tasks = _with_references(plan, subject, runs)
    if protocol.head_maps:
        # One fold of each person is enough for the pictures.
        firsts = {trained_on(task): index for index, task in reversed(list(enumerate(plan.tasks)))}
        for index in firsts.values():
            plan.tasks[index] = replace(plan.tasks[index], head_maps=True)
    return plan


def _with_references(plan: EvaluationPlan, recipe: Recipe, runs: Sequence[Run]) -> list[Task]:
    """Component numbers are those of the model that `train` makes of a fold's people's files."""

    def people_of(task: Task) -> frozenset[str]:
        return frozenset(portion.run.person for portion in (*task.fold.train, *task.fold.test))

    tasks = []
    for people, own in grouped(plan.tasks, people_of).items():
        theirs = [run for run in runs if run.person in people]
        served = for_driving(recipe, theirs)
        try:
            numbered = with_reference(served, _usable(served, theirs, []))
        except BciError as error:
            plan.skipped.append(f"{own[0].name}, for {name_list(sorted(people), 3)}: {error}")
            continue
        for task in own:
            driving = task.driving and _with_reference_of(numbered, task.driving)
            tasks.append(
                replace(task, subject=_with_reference_of(numbered, recipe), driving=driving)
            )
    return tasks


def _with_reference_of(numbered: Recipe, recipe: Recipe) -> Recipe:
    steps = tuple(
        table | {"reference": other["reference"]} if "reference" in other else table
        for table, other in zip(recipe.steps, numbered.steps, strict=True)
    )
    return recipe.model_copy(update={"steps": steps})


def trained_on(task: Task) -> str:
    """For a finished model, the person whom it is tested on."""
    people = {portion.run.person for portion in task.fold.train or task.fold.test}
    return min(people) if len(people) == 1 else "several people"


def _usable(recipe: Recipe, runs: Sequence[Run], skipped: list[str]) -> list[Portion]:
    usable = []
    for run, portion in zip(runs, portions_for(recipe, runs), strict=True):
        try:
            # Without labels, a whole file would count as background, and its seizures as false.
            is_background = portion.classes == {BACKGROUND}
            if (is_background or not (run.trials or run.recording.annotations)) and not is_labelled(
                run
            ):
                raise _unlabelled(run, is_background)
            if not portion.trials:
                raise no_labels(recipe, portion.run)
            input_signal(recipe, [portion.run.recording])
            usable.append(portion)
        except BciError as error:
            skipped.append(str(error))
    return usable


def _unlabelled(run: Run, for_seizures: bool) -> BciError:
    name = run.recording.path.name
    fix = (
        "To score it, put a label file beside it, even one that lists no seizure."
        if for_seizures
        else "To score a decoder, use a recording with annotations or markers."
    )
    return BciError(
        f"{name} has no labels{' of seizures' * bool(run.trials)}, so there is nothing to score "
        f"against; to look for seizures in it, run `bci-server scan {name}`. {fix}"
    )


def _folds(portions: list[Portion], protocol: Protocol, skipped: list[str]) -> list[Fold]:
    if protocol.split == "person":
        folds = splits.by_person(portions)
        if portions and not folds:
            skipped.append("No person can be left out; add people who have the same classes.")
        return folds
    folds = []
    people = grouped(portions, lambda portion: EVERYONE if protocol.pool else portion.run.person)
    for person, own in people.items():
        if len(classes_of(own)) < 2:
            skipped.append(f"{person} has one class only; use --split person or --pool.")
        elif own_folds := _within(own, protocol):
            folds += own_folds
        else:
            other = "kfold" if protocol.split == "run" else "person"
            if BACKGROUND in classes_of(own):
                other = "person"
            skipped.append(
                f"{person} has too few {'runs' if protocol.split == 'run' else 'trials'} to hold "
                f"any out; add more, or use --split {other}."
            )
    return folds


def _within(portions: list[Portion], protocol: Protocol) -> list[Fold]:
    if protocol.split == "run":
        return splits.by_run(portions)
    if protocol.split == "kfold":
        return splits.k_fold(portions, protocol.folds)
    return splits.hold_out(portions, protocol.repeats, protocol.test_share)
