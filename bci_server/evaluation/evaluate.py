"""An evaluation from end to end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bci_server.core.errors import BciError
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed, load_recipe
from bci_server.evaluation import overview
from bci_server.evaluation.cautions import cautions
from bci_server.evaluation.comparison import compare
from bci_server.evaluation.erd import erd
from bci_server.evaluation.plan import EvaluationPlan, Protocol, Task, plan_tasks
from bci_server.evaluation.summary import summarise, trial_rows
from bci_server.evaluation.task import Result
from bci_server.evaluation.workers import run_tasks
from bci_server.recordings.recording import Run
from bci_server.training.portions import classes_of
from bci_server.training.seizure_scores import SeizureTally
from bci_server.training.splits import grouped

EVALUATION_VERSION = 1
GAZE_CONTROL = "slow frontal signal alone"


@dataclass(frozen=True, repr=False)
class Evaluation:
    figures: dict[str, Any]
    """What --json prints."""
    detections: dict[str, dict[str, SeizureTally]]
    """By recipe, then by file."""
    trials: dict[str, list[dict[str, Any]]]
    recipes: dict[str, Recipe]

    def __repr__(self) -> str:
        return overview.as_text(self.figures)

    def _repr_html_(self) -> str:
        return overview.as_html(self.figures)


def evaluate(
    subjects: Sequence[Recipe | Model],
    runs: Sequence[Run],
    protocol: Protocol,
    test_runs: Sequence[Run] = (),
    skipped: Sequence[str] = (),
    run: Callable[[Sequence[Task]], list[Result]] = run_tasks,
) -> Evaluation:
    plans: dict[str, EvaluationPlan] = {}
    recipes: dict[str, Recipe] = {}
    for subject in subjects:
        name = f"{subject.name} (model)" if isinstance(subject, Model) else subject.name
        name += f" #{len(plans) + 1}" if name in plans else ""
        plans[name] = plan_tasks(name, subject, runs, test_runs, protocol)
        recipes[name] = subject.recipe if isinstance(subject, Model) else subject
    problems = [*skipped, *(problem for plan in plans.values() for problem in plan.skipped)]
    tasks = [task for plan in plans.values() for task in plan.tasks]
    outcomes = run([*tasks, *_gaze_tasks(tasks, runs, test_runs, protocol)])
    problems += [r["error"] for r in outcomes if "error" in r and r["name"] != GAZE_CONTROL]
    results = grouped((r for r in outcomes if "error" not in r), lambda result: result["name"])
    gaze = results.pop(GAZE_CONTROL, None)
    if not results:
        raise BciError(problems[0] if problems else "Nothing can be scored; give more recordings.")

    summaries = [summarise(name, own) for name, own in results.items()]
    for name, summary in zip(results, summaries, strict=True):
        if mapped := recipes[name].commands.map:
            summary["command_map"] = dict(mapped)
        if protocol.head_maps:
            summary["erd"] = erd([p for task in plans[name].tasks for p in task.fold.test])
    comparisons = compare(results)
    figures = {
        "version": EVALUATION_VERSION,
        "split": "given" if test_runs else protocol.split,
        **(summaries[0] if len(subjects) == 1 else {}),
        "recipes": summaries,
        "comparisons": comparisons,
        "gaze": summarise(GAZE_CONTROL, gaze) if gaze else None,
        "warnings": cautions(plans, summaries, comparisons),
        "skipped": list(dict.fromkeys(problems)),
    }
    detections = {
        name: {
            u["file"]: SeizureTally(**u["alarms"]) for r in own for u in r["runs"] if "alarms" in u
        }
        for name, own in results.items()
    }
    trials = {name: trial_rows(own) for name, own in results.items()}
    return Evaluation(figures, detections, trials, recipes)


def _gaze_tasks(
    tasks: Sequence[Task], runs: Sequence[Run], test_runs: Sequence[Run], protocol: Protocol
) -> list[Task]:
    """The cue draws the eyes, so a decoder of moves is set beside one that sees only them."""
    moves = [
        task.subject.commands.given(task.classes | classes_of(task.fold.train))
        for task in tasks
        if isinstance(task.subject, Recipe)
    ]
    classes = sorted({name for given in moves for name in given})
    if len(classes) < 2:
        return []
    recipe = changed(load_recipe("gaze"), {"trials.classes": classes})
    plain = replace(protocol, commands=False, head_maps=False)
    return plan_tasks(GAZE_CONTROL, recipe, runs, test_runs, plain).tasks
