"""Which trials of which recordings a recipe learns from, and which of their windows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bci_server.core.classes import BACKGROUND, NOT_REVIEWED, REST, SEIZURE
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Annotation
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.recipe_file import changed
from bci_server.recordings.label_files.beside import all_annotations
from bci_server.recordings.recording import Run
from bci_server.recordings.spellings import spelled_class
from bci_server.training.feature_cache import FeatureCache

NO_INTENT = (REST, BACKGROUND)
EPSILON = 1e-4


@dataclass(frozen=True)
class Portion:
    """Some of a run's trials: one side of a split."""

    run: Run
    trials: tuple[Annotation, ...]
    cache: FeatureCache = field(default_factory=lambda: FeatureCache(0), compare=False, repr=False)
    """Keeps nothing, unless `portions_for` made the portion."""

    @property
    def classes(self) -> frozenset[str]:
        return frozenset(trial.label for trial in self.trials)

    @property
    def is_idle(self) -> bool:
        return all(trial.label == REST for trial in self.run.trials)

    @property
    def other_trials(self) -> list[Annotation]:
        own = set(self.trials)
        return [trial for trial in self.run.trials if trial not in own]

    def relabelled(self, labels: Mapping[str, str | None]) -> "Portion":
        """With these classes renamed, or for None left out, on both sides of the split."""

        def renamed(trials: Sequence[Annotation]) -> tuple[Annotation, ...]:
            pairs = ((trial, labels.get(trial.label, trial.label)) for trial in trials)
            return tuple(replace(trial, label=label) for trial, label in pairs if label)

        run = replace(self.run, trials=renamed(self.run.trials))
        return replace(self, run=run, trials=renamed(self.trials))


def classes_of(portions: Sequence[Portion]) -> frozenset[str]:
    return frozenset().union(*(portion.classes for portion in portions))


def portions_for(recipe: Recipe, runs: Sequence[Run]) -> list[Portion]:
    """Whole runs, with their trials as the recipe sees them. A run may be left with none."""
    seizures = recipe.trials.unlabelled == BACKGROUND or (
        recipe.trials.classes is None
        and any(trial.label == SEIZURE for run in runs for trial in run.trials)
    )
    for run in runs if seizures else ():
        unjudged = any(mark.label == NOT_REVIEWED for mark in run.recording.annotations)
        if unjudged and not any(trial.label == SEIZURE for trial in run.trials):
            raise BciError(
                f"{run.recording.path.name} is the clip of an alarm that has no verdict; "
                "review it in the dashboard, and download it again."
            )
    relabelled = (
        replace(run, trials=_seizure_trials(run) if seizures else _cued_trials(recipe, run))
        for run in runs
    )
    cache = FeatureCache()
    return [Portion(run, run.trials, cache) for run in relabelled]


def for_driving(recipe: Recipe, runs: Sequence[Run]) -> Recipe:
    """With rest put back, if the recipe leaves it out only for the sake of a study's score."""
    trials, labels = recipe.trials, {trial.label for run in runs for trial in run.trials}
    if not (recipe.commands.learn_rest and REST in trials.ignore and recipe.commands.given(labels)):
        return recipe
    update = {
        "ignore": tuple(name for name in trials.ignore if name != REST),
        "classes": trials.classes and tuple(dict.fromkeys([*trials.classes, REST])),
        "unlabelled": trials.unlabelled or (None if trials.sustained else REST),
    }
    settings = {k: v for k, v in recipe.commands.with_rest.items() if k not in recipe.search}
    return changed(recipe, {f"trials.{name}": value for name, value in update.items()} | settings)


def no_labels(recipe: Recipe, run: Run) -> BciError:
    marks = [*all_annotations(run.recording), *run.recording.annotations]
    name, found = run.recording.path.name, sorted({annotation.label for annotation in marks})
    if not found:
        return BciError(f"{name} has no labels; use a recording with annotations or markers.")
    wanted = recipe.trials.classes or ("left", "right")
    known = [f"{label}={meant}" for label in found if (meant := spelled_class(label)) in wanted]
    # Only the user knows what another label means, so the example names none.
    example = ",".join(known if len(known) > 1 else [f"LABEL={name}" for name in wanted[:2]])
    return BciError(
        f"{name} has no labels that the recipe '{recipe.name}' can use, only "
        f"{name_list(found, 5)}; say what each means, as in --labels {example}."
    )


def window_ends(recipe: Recipe, trial: Annotation, training: bool = False) -> tuple[float, float]:
    """The earliest and latest time at which a window of this trial may end."""
    first = trial.onset + recipe.trials.start + recipe.window.length
    limit = math.inf if trial.label in NO_INTENT else recipe.trials.end or math.inf
    # Hops are not aligned with cues, so the span must be a hop long to be sure of a window.
    last = max(trial.onset + limit, first + recipe.window.hop - 3 * EPSILON)
    if training and recipe.trials.lead is not None:
        lead = 0 if trial.label in NO_INTENT else recipe.trials.lead
        first = trial.onset - lead + recipe.window.length
    return first - EPSILON, min(last, trial.end) + EPSILON


def _seizure_trials(run: Run) -> tuple[Annotation, ...]:
    seizures = [trial for trial in run.trials if trial.label == SEIZURE]
    not_background = sorted([*seizures, *run.recording.unreviewed])
    background = _between(not_background, run.recording.duration, BACKGROUND)
    return tuple(sorted([*seizures, *background]))


def _cued_trials(recipe: Recipe, run: Run) -> tuple[Annotation, ...]:
    settings = recipe.trials
    run = _respelled(run, settings.classes or ())
    kept = [
        trial
        for trial in run.trials
        if trial.label not in settings.ignore and trial.label in (settings.classes or [trial.label])
    ]
    labels = {trial.label for trial in kept}
    if labels <= {REST} and any(trial.label != REST for trial in run.trials):
        # Rest between cues that were left out is not an idle run.
        return ()
    if kept and settings.unlabelled and settings.unlabelled not in labels:
        fill = _between(run.trials, run.recording.duration, settings.unlabelled)
        kept += [trial for trial in fill if trial.duration >= recipe.window.length]
    return tuple(sorted(kept))


def _respelled(run: Run, wanted: Sequence[str]) -> Run:
    """A recipe that wants `left` takes `left_hand` for it, unless another label has a claim."""
    present = {trial.label for trial in run.trials}
    meant = {label: spelled_class(label) for label in present if label not in wanted}
    names = {
        label: name
        for label, name in meant.items()
        if name in wanted and name not in present and list(meant.values()).count(name) == 1
    }
    renamed = (replace(t, label=names.get(t.label) or t.label) for t in run.trials)
    return replace(run, trials=tuple(renamed)) if names else run


def _between(trials: Sequence[Annotation], duration: float, label: str) -> Iterator[Annotation]:
    reached = 0.0
    for trial in [*trials, Annotation(duration, 0.0, label)]:
        if min(trial.onset, duration) > reached + EPSILON:
            yield Annotation(reached, min(trial.onset, duration) - reached, label)
        reached = max(reached, trial.end)
