"""A model at work on one stream: chunks in, readings out."""

import logging
import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bci_server.core.channels import OFF, canonical, electrodes_of, is_eeg, is_off
from bci_server.core.connectors import refuse_connectors
from bci_server.core.interruptions import Interruption, Memory, gap_of
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.decoding.batch import BatchRequest
from bci_server.decoding.chain import StepChain, fold_spatial_steps
from bci_server.decoding.interpolation import ChannelInterpolator
from bci_server.decoding.model import Model
from bci_server.decoding.montage import Montage, available_channels, choose_channels
from bci_server.decoding.windows import Gap, Hops, WindowStream
from bci_server.gate.quality import NOT_EEG, Fault
from bci_server.methods.step import Remark, Step

log = logging.getLogger(__name__)

RESETTLE = 5.0
"""The fewest seconds of settling after a change at the cap."""
NO_REMARK = Remark()


@dataclass(frozen=True)
class Reading:
    """What one model has to say at one hop. It has no probabilities while its window fills."""

    model: Model
    t: float
    probabilities: Array | None = None
    faults: dict[str, Fault] = field(default_factory=dict)
    gap: bool = False
    error: str | None = None
    settling: float = 0.0
    """Seconds of clean signal that the model must still adapt to before it may move anyone."""
    spared: dict[str, Fault] = field(default_factory=dict)
    """The electrodes that it does without."""
    remark: Remark = NO_REMARK
    warning: str = ""
    """The gate's, about the signal."""

    @property
    def settled(self) -> bool:
        return not self.settling

    @property
    def judged(self) -> bool:
        """Whether a move could come of this reading."""
        return self.probabilities is not None and not self.faults and self.settled


def bind(model: Model, source: SignalInfo) -> tuple[Montage, list[Step]]:
    """Raises `BciError` if the source lacks the channels or the rate that the model needs."""
    montage, steps = _match(model, source)
    # After a mixture, a step's channels could not be compared with plain electrodes.
    unmixed = len(steps) == len(model.steps)
    others = {
        canonical(label): row
        for row, label in enumerate(source.channels)
        if unmixed and is_eeg(label) and row not in montage.rows
    }
    for index, step in enumerate(steps):
        steps[index], wanted = step.in_stream(model.recipe.window.hop, [] if index else [*others])
        if wanted:
            montage = montage.with_unjudged([others[name] for name in wanted])
    return montage, steps


def _match(model: Model, source: SignalInfo) -> tuple[Montage, list[Step]]:
    model.recipe.check_rate(source.rate)
    refuse_connectors(source.channels, model.signal.channels)
    channels, steps = model.signal.channels, list(model.steps)
    if model.min_channels:
        fewest = model.recipe.signal.min_electrodes
        channels = choose_channels(channels, source.channels, model.min_channels, fewest)
        steps = model.steps_for(channels)
    present = available_channels(channels, source.channels)
    labels = (*source.channels, *(name for name in channels if name not in present))
    montage, rest = fold_spatial_steps(channels, steps, labels)
    lacking = np.array(montage.rows) >= len(source.channels)
    if not lacking.any():
        return montage, rest
    interpolator = _interpolator(model, labels, montage, rest)
    if interpolator is None or not interpolator.allows(lacking):
        return fold_spatial_steps(channels, steps, source.channels)  # Raises, and names them.
    rows = [row for row in montage.rows if row < len(source.channels)]
    return Montage(montage.channels, rows, interpolator.matrix_without(lacking)[:, ~lacking]), rest


def _interpolator(
    model: Model, labels: Sequence[str], montage: Montage, steps: Sequence[Step]
) -> ChannelInterpolator | None:
    if not model.moves:
        return None
    return ChannelInterpolator(
        [canonical(labels[row]) for row in montage.rows],
        montage.matrix,
        [canonical(site) for site in model.recipe.signal.vital],
        flexible=all(step.any_montage for step in steps),
    )


def _absent(model: Model, montage: Montage, labels: Sequence[str]) -> dict[str, Fault]:
    """The model's electrodes that are switched off, or that it uses and the source lacks."""
    off = {label.removesuffix(OFF) for label in labels if is_off(label)}
    own = {site for name in model.signal.channels for site in electrodes_of(name) or (name,)}
    present = available_channels(montage.channels, labels)
    lacking = [name for name in montage.channels if name not in present]
    return dict.fromkeys(lacking, Fault.MISSING) | dict.fromkeys(sorted(off & own), Fault.OFF)


def _rounded(probabilities: Array) -> Array:
    rows = probabilities.tolist()
    if not math.isfinite(sum(map(sum, rows))):
        raise FloatingPointError("its probabilities are not numbers")
    # The last digits depend on how many windows share a batch; these do not.
    return np.array([[float(f"{p:.6g}") for p in row] for row in rows])


class Decoder:
    """Raises `BciError` if the source lacks what the model needs."""

    def __init__(
        self, model: Model, source: SignalInfo, start: float = 0.0, steps_done: int = 0
    ) -> None:
        """With `steps_done`, it only `read`s hops that have been through that many steps."""
        self.model = model
        montage, steps = bind(model, source)
        interpolator = _interpolator(model, source.channels, montage.judged, steps)
        self.windows = WindowStream(
            model.recipe, model.signal.rate, source, montage, start, interpolator, serving=True
        )
        self._absent = _absent(model, montage, source.channels)
        self._restart(steps[steps_done:], model.recipe.commands.settle)
        self._last_error: str | None = None
        self._after_gap = self._has_judged = False
        self._learned = Memory.ADAPTATION if model.moves or model.is_switch else Memory.BASELINE
        self._last_t = start

    def reconnect(self) -> None:
        """The same source goes on after a break of unknown length."""
        self.windows.interrupt()
        self._after_gap = True
        if Interruption.RECONNECTION.forgets(self._learned):
            self._restart(self._chain.steps, self.model.recipe.commands.settle)
            self._has_judged = False

    def _settle_again(self, cause: Interruption) -> None:
        if self._has_judged and cause.forgets(self._learned):
            self._restart(self._chain.steps, max(self.model.recipe.commands.settle, RESETTLE))

    def _restart(self, steps: Sequence[Step], settle: float) -> None:
        self._chain = StepChain(steps)
        self._to_settle = round(settle / self.model.recipe.window.hop) if self.model.moves else 0

    def push(self, chunk: Chunk) -> Iterator[Reading]:
        item = None
        for item in self.windows.push(chunk):
            yield from self.read(item)
        if item is None:
            self._use_idle_time()

    def push_in_batches(self, chunk: Chunk) -> Generator[BatchRequest, None, list[Reading]]:
        """As `push`, but a seizure detector pauses wherever a batch could do its next step."""
        if not self.model.detects_seizures:
            return list(self.push(chunk))
        readings: list[Reading] = []
        for hops in self.windows.push(chunk):
            if isinstance(hops, Gap) or hops.windows is None:
                readings += self.read(hops)
                continue
            self._follow_interruptions(hops)
            probabilities, error = None, None
            try:
                steps = self._chain.in_batches(hops.windows, hops.eeg, self.model)
                probabilities = _rounded((yield from steps))
            except Exception as failure:  # As in `read`.
                error = self._failed(failure)
            readings += self._readings(hops, probabilities, error)
        if not readings:
            self._use_idle_time()
        return readings

    def _use_idle_time(self) -> None:
        try:
            self._chain.catch_up()
        except Exception as failure:  # The model settles anew, so the chair gets its stop.
            self._failed(failure)

    def read(self, hops: Hops | Gap, remarks: Sequence[Remark] = ()) -> Iterator[Reading]:
        """`remarks` are those of the steps that are done already."""
        if isinstance(hops, Gap):
            self._after_gap = True
            yield Reading(self.model, hops.t, gap=True)
            return
        self._follow_interruptions(hops)
        probabilities, error = None, None
        if hops.windows is not None:
            try:
                probabilities = _rounded(self._follow(hops, hops.windows))
            except Exception as failure:  # Whatever a step does, the chair must get its stop.
                error = self._failed(failure)
        yield from self._readings(hops, probabilities, error, remarks)

    def _follow_interruptions(self, hops: Hops) -> None:
        if hops.changed:
            self._settle_again(Interruption.CAP_CHANGE)
        if self._after_gap:
            self._settle_again(gap_of(hops.times[0] - self._last_t - self.model.recipe.window.hop))
        self._last_t = hops.times[-1]

    def _readings(
        self,
        hops: Hops,
        probabilities: Array | None,
        error: str | None,
        remarks: Sequence[Remark] = (),
    ) -> Iterator[Reading]:
        spared, remarks = self._absent | hops.spared, [*remarks, *self._chain.take_remarks()]
        remarks = [NO_REMARK] * (len(hops.times) - len(remarks)) + remarks
        for index, (t, faults) in enumerate(zip(hops.times, hops.faults, strict=True)):
            row = None if probabilities is None else probabilities[index]
            settling = max(0, self._to_settle) * self.model.recipe.window.hop
            remark, warning = remarks[index], hops.warning
            yield Reading(
                self.model, t, row, faults, False, error, settling, spared, remark, warning
            )
            if row is not None and not faults:
                self._to_settle, self._has_judged = self._to_settle - 1, True

    def _follow(self, hops: Hops, windows: Array) -> Array:
        if self.model.detects_seizures:
            # To the gate a seizure is an artifact, so a detector is told only what is EEG.
            return self._chain(windows, hops.eeg)
        clean, awaited = hops.clean, 0
        if not self._has_judged:
            # Until EEG begins there is nothing to protect: the model follows what there is, as it
            # would made-up signal, and forgets that when the first clean window comes.
            awaited = int(clean.argmax()) if clean.any() else len(clean)
            clean[:awaited] = [NOT_EEG.issuperset(f.values()) for f in hops.faults[:awaited]]
        if self._after_gap:
            # So that a step with memory drops the evidence from before the gap.
            clean[0] = self._after_gap = False
        if self._has_judged or awaited == len(clean):
            return self._chain(windows, clean)
        before = [self._chain(windows[:awaited], clean[:awaited])] if awaited else []
        self._chain = StepChain(self._chain.steps)
        return np.concatenate([*before, self._chain(windows[awaited:], clean[awaited:])])

    def _failed(self, failure: Exception) -> str:
        error = f"The model '{self.model.name}' failed ({type(failure).__name__}: {failure})."
        if error != self._last_error:
            log.error(error, exc_info=failure)
        self._last_error = error
        self._restart(self._chain.steps, self.model.recipe.commands.settle)
        return error
