"""A model's parts must show that they fit together now, not when the first window arrives."""

import contextlib
from collections.abc import Sequence

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_UPSAMPLING, MAX_WINDOW_VALUES, MIN_MODEL_RATE
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.chain import StepChain, fold_spatial_steps
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.step_builder import check_order
from bci_server.dsp.filters import CausalFilter
from bci_server.methods.step import SpatialStep, Step

_LARGEST_OUTPUT = 8 * MAX_WINDOW_VALUES


def check_training_signal(recipe: Recipe, signal: SignalInfo, slowest: float) -> None:
    """`slowest` is the lowest rate among the recordings."""
    if signal.rate > MAX_UPSAMPLING * slowest:
        raise BciError(
            f"signal.rate is {signal.rate:g} Hz, over the limit of {MAX_UPSAMPLING} times the "
            f"recordings' {slowest:g} Hz; lower it, since resampling upwards adds nothing."
        )
    _check_conditioning(recipe, signal)


def _check_conditioning(recipe: Recipe, signal: SignalInfo) -> None:
    n_channels, seconds = len(signal.channels), max(recipe.window.length, recipe.window.hop)
    values = n_channels * max(recipe.window.in_samples(signal.rate))
    if values > MAX_WINDOW_VALUES:
        raise BciError(
            f"A window or hop of {seconds:g} s of {n_channels} channels at {signal.rate:g} Hz "
            f"holds {values:,} values, over the limit of {MAX_WINDOW_VALUES:,}; train with a "
            "lower signal.rate or window.length."
        )
    if signal.rate < MIN_MODEL_RATE:
        raise BciError(
            f"A rate of {signal.rate:g} Hz is under the limit of {MIN_MODEL_RATE:g} Hz; "
            "train with a higher signal.rate."
        )
    try:
        CausalFilter(signal.rate, recipe.signal.band, recipe.signal.notch)(np.ones((1, 2)))
    except ValueError as error:
        raise BciError(
            "No filter works so near to 0 Hz; train with a higher signal.band or signal.notch."
        ) from error


def try_out(model: Model) -> None:
    """Run a window of noise through it, as a stream would. A misfit may raise anything."""
    signal = model.signal
    check_order(model.steps)
    model.recipe.check_rate(signal.rate)
    _check_conditioning(model.recipe, signal)
    _check_names(model)
    length = model.recipe.window.in_samples(signal.rate)[0]
    window = np.random.default_rng(0).normal(0, 10, (1, len(signal.channels), length))
    with np.errstate(all="ignore"):
        _check_probabilities(model, _transformed(model.steps, window))
        _follow(model, signal.channels, window)
        if model.min_channels and model.min_channels < len(signal.channels):
            # A step may refuse this subset, as it would refuse such a source.
            with contextlib.suppress(BciError):
                _follow(model, signal.channels[:-1], window)


def _check_names(model: Model) -> None:
    if not all(isinstance(table.get("use"), str) for table in model.recipe.steps):
        raise ValueError("a step of the recipe has no name")
    if len(set(model.classes)) != len(model.classes) or len(model.classes) < 2:
        raise ValueError("the classes repeat")
    if not model.thresholds.keys() <= set(model.moves):
        raise ValueError("a threshold is for no move of the model's")


def _transformed(steps: Sequence[Step], x: Array) -> Array:
    for step in steps:
        if isinstance(step, SpatialStep):
            n_out = len(step.output_signal().channels)
            if step.matrix_.shape != (n_out, x.shape[1]) or n_out * x.shape[2] > _LARGEST_OUTPUT:
                raise ValueError("a matrix does not fit its channels")
        x = step.transform(x)
        if x.size > _LARGEST_OUTPUT:
            raise MemoryError
    return x


def _follow(model: Model, channels: Sequence[str], window: Array) -> None:
    montage, steps = fold_spatial_steps(channels, model.steps_for(channels), channels)
    chain, mixed = StepChain(steps), montage.matrix @ window[:, montage.rows]
    for _ in range(2):
        _check_probabilities(model, chain(mixed, np.ones(1, dtype=bool)))


def _check_probabilities(model: Model, x: Array) -> None:
    is_row = x.shape == (1, len(model.classes)) and x.dtype.kind in "fiu"
    if not (is_row and np.all(x >= 0) and abs(x.sum() - 1) < 1e-3):
        raise ValueError("the steps give no probabilities")
