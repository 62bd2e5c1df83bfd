"""Training examples, cut from recordings by the same code that will serve them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bci_server.core.classes import BACKGROUND, SEIZURE
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.chain import StepChain, fold_spatial_steps
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.windows import Gap, Hops, WindowStream
from bci_server.gate.quality import Fault, describe_faults
from bci_server.methods.step import Step
from bci_server.training.feature_cache import fixed_steps, hops_of
from bci_server.training.portions import Portion, classes_of, window_ends

MOST_EXAMPLES = 40_000
MOST_BYTES = 250_000_000
"""However long the recordings are, the examples held at once stay within these."""


@dataclass(frozen=True)
class ExamplePlan:
    """For each wanted example: its portion, its class, and the times between which it ends."""

    portion: Array
    label: Array
    earliest: Array
    latest: Array

    def __getitem__(self, chosen: Array) -> "ExamplePlan":
        return ExamplePlan(*(column[chosen] for column in vars(self).values()))


def plan_examples(recipe: Recipe, portions: Sequence[Portion], most: int) -> ExamplePlan:
    hop, rows = recipe.window.hop, []
    for index, portion in enumerate(portions):
        others = portion.other_trials
        for trial in portion.trials:
            first, last = window_ends(recipe, trial, training=True)
            # Annotations can overlap, and no sample may serve both sides of a split.
            near = [o for o in others if o.onset < last and o.end > first - recipe.window.length]
            for t in np.arange(first, last, max(recipe.trials.stride, hop)).tolist():
                if not any(o.onset < t + hop and o.end > t - recipe.window.length for o in near):
                    rows.append((index, trial.label, t, min(t + hop, last)))
    if not rows:
        raise _too_short(recipe, classes_of(portions))
    plan = _balanced(recipe, ExamplePlan(*map(np.array, zip(*rows, strict=True))), portions)
    return plan[_thinned(plan.label, most)]


def _balanced(recipe: Recipe, plan: ExamplePlan, portions: Sequence[Portion]) -> ExamplePlan:
    seizure, background = (np.flatnonzero(plan.label == name) for name in (SEIZURE, BACKGROUND))
    if recipe.balance.ratio is None or not len(seizure):
        return plan
    distance = np.full(len(plan.label), np.inf)
    for index, portion in enumerate(portions):
        for trial in portion.trials:
            if trial.label == SEIZURE:
                away = np.maximum(trial.onset - plan.earliest, plan.earliest - trial.end)
                np.minimum(distance, away, out=distance, where=plan.portion == index)
    order = np.random.default_rng(0).permutation(background)
    if recipe.balance.where != "random":
        sign = 1 if recipe.balance.where == "near" else -1
        order = order[np.argsort(sign * distance[order], kind="stable")]
    return plan[np.sort([*seizure, *order[: max(1, round(recipe.balance.ratio * len(seizure)))]])]


def _thinned(labels: Array, most: int) -> Array:
    """At most this many, evenly spread, taken from the commonest classes first."""
    groups = sorted((np.flatnonzero(labels == name) for name in np.unique(labels)), key=len)
    kept: list[int] = []
    for done, group in enumerate(groups):
        share = min(len(group), max(1, (most - len(kept)) // (len(groups) - done)))
        kept += group[np.linspace(0, len(group) - 1, share).round().astype(int)].tolist()
    return np.sort(kept)


def collect_examples(
    recipe: Recipe, signal: SignalInfo, fitted: Sequence[Step], portions: Sequence[Portion]
) -> tuple[Array, Array]:
    """The output of the steps fitted so far for each training window, and its class."""
    length = recipe.window.in_samples(signal.rate)[0]
    probe = np.random.default_rng(0).normal(0, 10, (1, len(signal.channels), length))
    example = StepChain(fitted)(probe, np.ones(1, dtype=bool))[0]
    plan = plan_examples(recipe, portions, min(MOST_EXAMPLES, MOST_BYTES // example.nbytes))
    x = np.empty((len(plan.label), *example.shape))
    found = np.zeros(len(x), dtype=bool)
    faults: dict[str, Fault] = {}
    for index, portion in enumerate(portions):
        rows = np.flatnonzero(plan.portion == index)
        if len(rows):
            cutter = _Cutter(recipe, signal, fitted, portion, SEIZURE not in plan.label)
            for taken, examples in cutter.cut(plan[rows]):
                x[rows[taken]], found[rows[taken]] = examples, True
            faults |= cutter.faults
    if lacking := classes_of(portions) - set(plan.label[found].tolist()):
        if faults and lacking <= set(plan.label.tolist()):
            cause = describe_faults({n: f for n, f in faults.items() if f == max(faults.values())})
            raise BciError(f"No clean signal is left for {name_list(sorted(lacking))}: {cause}")
        raise _too_short(recipe, lacking)
    return (x, plan.label) if found.all() else (x[found], plan.label[found])


def _too_short(recipe: Recipe, classes: frozenset[str]) -> BciError:
    return BciError(
        f"No trial of {name_list(sorted(classes))} holds a window of {recipe.window.length:g} s "
        f"from {recipe.trials.start:g} s after its cue; shorten it with --set window.length=1."
    )


class _Cutter:
    def __init__(
        self,
        recipe: Recipe,
        signal: SignalInfo,
        fitted: Sequence[Step],
        portion: Portion,
        only_clean: bool,
    ) -> None:
        recording, self._held_out = portion.run.recording, portion.other_trials
        self._length, self._only_clean = recipe.window.length, only_clean
        montage, steps = fold_spatial_steps(signal.channels, fitted, recording.info.channels)
        path = recording, recipe, signal.rate, montage
        fixed = [] if only_clean or self._held_out else fixed_steps(fitted)
        self._items: Iterable[Hops | Gap]
        if fixed and (features := portion.cache.features(*path, fixed)):
            self._items, steps = (cached.hops for cached in features), steps[len(fixed) :]
        elif not fixed and (windows := portion.cache.windows(*path)):
            self._items = windows
        else:
            stream = WindowStream(recipe, signal.rate, recording.info, montage)
            self._items = hops_of(recording, stream)
        self._chain = StepChain(steps)
        self._has_memory = any(step.has_memory for step in steps)
        self.faults: dict[str, Fault] = {}

    def cut(self, plan: ExamplePlan) -> Iterator[tuple[Array, Array]]:
        last = plan.latest.max()
        for hops in self._items:
            if isinstance(hops, Hops) and hops.windows is not None:
                yield from self._take(plan, hops, hops.windows)
                if hops.times[-1] >= last:
                    return

    def _take(self, plan: ExamplePlan, hops: Hops, windows: Array) -> Iterator[tuple[Array, Array]]:
        times, clean = np.array(hops.times), hops.clean if self._only_clean else hops.eeg
        hop_index = np.minimum(np.searchsorted(times, plan.earliest), len(times) - 1)
        due = (times[hop_index] >= plan.earliest) & (times[hop_index] < plan.latest)
        if self._only_clean:
            for index in hop_index[due]:
                self.faults |= hops.faults[index]
            due &= clean[hop_index]
        chosen = hop_index[due]
        if self._has_memory:
            # What a step remembers would otherwise carry held-out signal into training.
            for trial in self._held_out:
                clean &= (times <= trial.onset) | (times - self._length >= trial.end)
            yield np.flatnonzero(due), self._chain(windows, clean)[chosen]
        elif len(chosen):
            yield np.flatnonzero(due), self._chain(windows[chosen], clean[chosen])
