"""The simulated person following a script of cues, as a recording like any other."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci_server.core.classes import MOVES, REST, SWITCH
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings.recording import Recording, Run
from bci_server.sources.simulator.person import SIMULATED, SimulatedPerson

TRIAL_SECONDS = 4.0


def cue_script(classes: Sequence[str], repeats: int, seed: int) -> tuple[Annotation, ...]:
    """Each class `repeats` times in random order, with rest before each."""
    order = np.random.default_rng(seed).permutation(list(classes) * repeats).tolist()
    labels = [label for move in order for label in (REST, move)]
    return tuple(Annotation(i * TRIAL_SECONDS, TRIAL_SECONDS, x) for i, x in enumerate(labels))


class SimulatedSession(Recording):
    """The eyes are closed for the length of each cue `switch`."""

    simulated = True

    def __init__(
        self,
        cues: Sequence[Annotation],
        seed: int = 0,
        duration: float | None = None,
        info: SignalInfo = SIMULATED,
    ) -> None:
        self.path = Path(f"simulated-{seed}")
        self.info, self.annotations, self._seed = info, tuple(sorted(cues)), seed
        self.duration = duration or self.annotations[-1].end

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        person, rate = SimulatedPerson(self._seed, self.info), self.info.rate
        times = {0, self.duration, *(t for cue in self.annotations for t in (cue.onset, cue.end))}
        edges = sorted({round(t * rate) for t in times if t <= self.duration})
        size = max(1, math.floor(seconds * rate))
        for start, end in pairwise(edges):
            now = (start + 0.5) / rate
            cued = [cue for cue in self.annotations if cue.onset <= now < cue.end]
            person.imagining = next((cue.label for cue in cued if cue.label != SWITCH), REST)
            for cue in self.annotations:
                if cue.label == SWITCH and round(cue.onset * rate) == start:
                    person.close_eyes(cue.duration)
            for first in range(start, end, size):
                yield Chunk(person.samples(min(size, end - first)))


def simulated_run(
    seed: int, classes: Sequence[str] = MOVES, repeats: int = 4, info: SignalInfo = SIMULATED
) -> Run:
    cues = cue_script(classes, repeats, seed)
    return Run(SimulatedSession(cues, seed, info=info), "simulated", cues)
