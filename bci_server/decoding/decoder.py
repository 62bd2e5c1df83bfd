"""A model at work on one stream: chunks in, readings out."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.montage import Montage, match_channels
from bci_server.decoding.windows import Gap, Hops, WindowStream
from bci_server.dsp.quality import Fault
from bci_server.methods.step import SpatialStep, Step

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """What one model has to say at one hop. It has no probabilities while its window fills."""

    model: Model
    t: float
    probabilities: Array | None = None
    faults: dict[str, Fault] = field(default_factory=dict)
    gap: bool = False
    error: str | None = None


class StepChain:
    """Fitted steps with their memory of one stream."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self._memories = [step.start() for step in steps]

    def __call__(self, x: Array, clean: Array) -> Array:
        for step, memory in zip(self.steps, self._memories, strict=True):
            x = step.follow(x, memory, clean)
        return x


def fold_spatial_steps(montage: Montage, steps: Sequence[Step]) -> tuple[Montage, list[Step]]:
    """Move the leading spatial steps into the montage.

    They then cost one product on each new sample, not one each on every overlapping window.
    """
    rest = list(steps)
    while rest and isinstance(step := rest[0], SpatialStep):
        matrix = step.matrix_ @ montage.matrix
        used = np.any(matrix, axis=0)
        rows = [row for row, is_used in zip(montage.rows, used, strict=True) if is_used]
        montage = replace(
            montage, channels=tuple(step.channels_), rows=rows, matrix=matrix[:, used]
        )
        rest.pop(0)
    return montage, rest


def check_suited(model: Model, source: SignalInfo) -> None:
    """Raises `BciError` if the source lacks the channels or the rate that the model needs."""
    match_channels(model.signal.channels, source.channels, model.min_channels)
    model.recipe.check_rate(source.rate)


class Decoder:
    """Raises `BciError` if the source lacks what the model needs."""

    def __init__(self, model: Model, source: SignalInfo, start: float = 0.0) -> None:
        self.model = model
        montage = match_channels(model.signal.channels, source.channels, model.min_channels)
        montage, steps = fold_spatial_steps(montage, model.steps_for(montage.channels))
        self.windows = WindowStream(model.recipe, model.signal.rate, source, montage, start)
        self._chain = StepChain(steps)
        self._last_error: str | None = None

    def push(self, chunk: Chunk) -> Iterator[Reading]:
        for item in self.windows.push(chunk):
            if isinstance(item, Gap):
                yield Reading(self.model, item.t, gap=True)
            else:
                yield from self._read(item)

    def _read(self, hops: Hops) -> Iterator[Reading]:
        probabilities, error = None, None
        if hops.windows is not None:
            try:
                probabilities = self._predict(hops.windows, hops.clean)
            except Exception as failure:  # Whatever a step does, the chair must get its stop.
                error = self._failed(failure)
        for index, (t, faults) in enumerate(zip(hops.times, hops.faults, strict=True)):
            row = None if probabilities is None else probabilities[index]
            yield Reading(self.model, t, row, faults, error=error)

    def _predict(self, windows: Array, clean: Array) -> Array:
        probabilities = self._chain(windows, clean)
        if not np.isfinite(probabilities).all():
            raise FloatingPointError("its probabilities are not numbers")
        # The last digits depend on how many windows share a batch; these do not.
        return probabilities.astype(float, copy=False).round(6)

    def _failed(self, failure: Exception) -> str:
        error = f"The model '{self.model.name}' failed ({type(failure).__name__}: {failure})."
        if error != self._last_error:
            log.error(error, exc_info=failure)
        self._last_error = error
        self._chain = StepChain(self._chain.steps)
        return error
