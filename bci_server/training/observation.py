"""A model run over held-out signal, by the code that serves it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bci_server.core.classes import REJECTED, REST
from bci_server.core.errors import BciError
from bci_server.core.events import Event
from bci_server.core.signal import Annotation, Array
from bci_server.decoding.decoder import Decoder, Reading, bind
from bci_server.decoding.model import Model
from bci_server.engine.arbiter import Arbiter
from bci_server.engine.decoders import Decoded
from bci_server.engine.engine import DEFAULT_STATION
from bci_server.training.command_scores import (
    CommandTally,
    Span,
    as_commands,
    moves_in,
    moving_spans,
    overlaps,
    rest_spans,
    tally_commands,
)
from bci_server.training.feature_cache import CHUNK_SECONDS, fixed_steps
from bci_server.training.portions import Portion, window_ends


@dataclass(frozen=True)
class Observation:
    model: Model
    portion: Portion
    readings: list[Reading]

    @cached_property
    def times(self) -> Array:
        return np.array([r.t for r in self.readings if r.probabilities is not None])

    @cached_property
    def probabilities(self) -> Array:
        rows = [r.probabilities for r in self.readings if r.probabilities is not None]
        return np.array(rows).reshape(len(rows), len(self.model.classes))

    @cached_property
    def judged(self) -> list[Span]:
        """Where a move could have been sent: not in a pause, in bad signal or while settling."""
        spans, start = [], None
        for reading in self.readings:
            if reading.judged and start is None:
                start = reading.t
            elif not reading.judged and start is not None:
                spans.append((start, reading.t))
                start = None
        return spans if start is None else [*spans, (start, self.portion.run.recording.duration)]

    @cached_property
    def _as_commands(self) -> Portion:
        return as_commands(self.model, self.portion)

    @cached_property
    def rest(self) -> list[Span]:
        """Where a move could have been sent, and would have been false."""
        sustained = self.model.recipe.trials.sustained
        return overlaps(rest_spans(self._as_commands, sustained), self.judged)

    def tally(self, thresholds: dict[str, float] | None = None) -> CommandTally:
        events, sustained = self.events(thresholds), self.model.recipe.trials.sustained
        moves, moving = moves_in(events), moving_spans(events)
        return tally_commands(moves, self._as_commands, self.rest, moving, sustained)

    def events(self, thresholds: dict[str, float] | None = None) -> list[Event]:
        """What a station would have published, with the model's thresholds or with these."""
        model, readings = self.model, self.readings
        if thresholds is not None:
            model = replace(model, thresholds=thresholds)
            readings = [replace(reading, model=model) for reading in readings]
        duration = self.portion.run.recording.duration
        return Arbiter([model], DEFAULT_STATION).decide(Decoded(readings, 0.0, duration))

    def trial_windows(self) -> Iterator[tuple[Annotation, Array]]:
        """Each trial with the probabilities of its windows. A trial without any is left out."""
        for trial in self.portion.trials:
            first, last = np.searchsorted(self.times, window_ends(self.model.recipe, trial))
            if first < last:
                yield trial, self.probabilities[first:last]

    def answers(self, among: frozenset[str]) -> list[tuple[str, str]]:
        """The truth and the answer for each trial of these classes, chosen from these classes."""
        return [
            (trial.label, self.label(windows.mean(axis=0), among))
            for trial, windows in self.trial_windows()
            if trial.label in among
        ]

    def label(self, probabilities: Array, among: frozenset[str] | None = None) -> str:
        pairs = zip(probabilities.tolist(), self.model.classes, strict=True)
        options = [(level, name) for level, name in pairs if among is None or name in among]
        if not options or (len(options) > 1 and min(options)[0] == max(options)[0]):
            return REJECTED
        return max(options)[1]


def cued_classes(classes: frozenset[str]) -> frozenset[str]:
    """The classes that the headline accuracy tells apart.

    Rest is half of all trials and easy to tell from the others, so it would flatter a decoder.
    """
    return classes - {REST} if len(classes - {REST}) > 1 else classes


def observe(model: Model, portion: Portion) -> Observation:
    try:
        readings = list(_readings(model, portion))
        if failure := next((reading.error for reading in readings if reading.error), None):
            raise BciError(failure)
    except BciError as error:
        raise BciError(f"{portion.run.recording.path.name}: {error}") from error
    return Observation(model, portion, readings)


def _readings(model: Model, portion: Portion) -> Iterator[Reading]:
    recording, cache, moves = portion.run.recording, portion.cache, bool(model.moves)
    montage, steps = bind(model, recording.info)
    path = recording, model.recipe, model.signal.rate, montage
    fixed = fixed_steps(steps) if model.detects_seizures and not moves else []
    if fixed and (features := cache.features(*path, fixed)):
        decoder = Decoder(model, recording.info, steps_done=len(fixed))
        return (reading for cached in features for reading in decoder.read(*cached))
    decoder = Decoder(model, recording.info)
    if not fixed and (windows := cache.windows(*path, serving=True, moves=moves)):
        return (reading for hops in windows for reading in decoder.read(hops))
    return (reading for chunk in recording.chunks(CHUNK_SECONDS) for reading in decoder.push(chunk))
