"""Fitted steps at work on one stream: the second half of the one causal path."""

from collections.abc import Generator, Hashable, Sequence

import numpy as np

from bci_server.core.signal import Array
from bci_server.decoding.adaptation import Adaptation
from bci_server.decoding.batch import BatchRequest
from bci_server.decoding.montage import Montage, match_channels
from bci_server.methods.accumulating import AccumulatingClassifier
from bci_server.methods.batchable import Batchable
from bci_server.methods.step import Remark, SpatialStep, Step


def fold_spatial_steps(
    channels: Sequence[str], steps: Sequence[Step], labels: Sequence[str]
) -> tuple[Montage, list[Step]]:
    """The montage from a source's labels through the leading spatial steps, and the other steps.

    Folded, they cost one product on each new sample, not one each on every overlapping window.
    A channel that they do not use need not be in the source.
    """
    matrix, rest = np.eye(len(channels)), list(steps)
    while rest and isinstance(step := rest[0], SpatialStep):
        matrix = step.matrix_ @ matrix
        rest.pop(0)
    if rest and (split := rest[0].split_mixing()):
        matrix, rest[0] = split[0] @ matrix, split[1]
    used = np.flatnonzero(np.any(matrix, axis=0)).tolist()
    montage = match_channels([channels[column] for column in used], labels, None)
    return Montage(montage.channels, montage.rows, matrix[:, used] @ montage.matrix), rest


class StepChain:
    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps, self._front, self._last = steps, steps, None
        if steps and isinstance(last := steps[-1], AccumulatingClassifier):
            self._front, self._last = steps[:-1], (last, last.start())
            self._warning = last.warning()
        self._adaptation = Adaptation([step.start() for step in self._front])
        self._remarks: list[Remark] = []

    def __call__(self, x: Array, clean: Array) -> Array:
        """A window that is not clean is no evidence, and nothing learns from it."""
        if self._last is None:
            return self._follow(x, clean)
        (classifier, accumulator), adaptation = self._last, self._adaptation
        rows: list[list[float]] = []
        while len(rows) < len(x):
            learn = adaptation.next_batch(clean[len(rows) :])
            batch = slice(len(rows), len(rows) + len(learn))
            scores = classifier.scores(self._follow(x[batch], learn))
            for row, is_clean in zip(scores.tolist(), clean[batch].tolist(), strict=True):
                if is_clean:
                    rows.append(accumulator.update(row, learn=not adaptation.is_held))
                    adaptation.watch(accumulator.evidence)
                else:
                    rows.append(accumulator.forget())
        if self._warning and not self._remarks:
            self._remarks = [Remark(self._warning)] * len(rows)
        return np.array(rows)

    def in_batches(
        self, x: Array, clean: Array, model: Hashable
    ) -> Generator[BatchRequest, None, Array]:
        """As a call, but it pauses before each step that other streams of `model` could share."""
        if self._last or len(x) != 1:
            return self(x, clean)
        memories = self._adaptation.memories
        for index, step in enumerate(self.steps):
            result = None
            if isinstance(step, Batchable):
                kind = (model, index, step.signal, x.shape)
                yield (request := BatchRequest(kind, step, x, memories[index]))
                result = request.result
            x, memories[index] = result or (step.follow(x, memories[index], clean), memories[index])
            self._remarks += step.remarks(memories[index])
        return x

    def take_remarks(self) -> list[Remark]:
        """Those on the windows since the last call."""
        remarks, self._remarks = self._remarks, []
        return remarks

    def catch_up(self) -> None:
        for step, memory in zip(self._front, self._adaptation.memories, strict=True):
            step.catch_up(memory)

    def _follow(self, x: Array, learn: Array) -> Array:
        for step, memory in zip(self._front, self._adaptation.memories, strict=True):
            x = step.follow(x, memory, learn)
            self._remarks += step.remarks(memory)
        return x
