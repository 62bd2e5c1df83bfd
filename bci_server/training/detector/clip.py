"""A few minutes of signal in memory, to be cut, joined and altered."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Self

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.classes import SEIZURE
from bci_server.core.signal import Annotation, Array, Chunk, SignalInfo
from bci_server.recordings.recording import Recording, Run


@dataclass(eq=False)
class Clip(Recording):
    path: Path
    person: str
    info: SignalInfo
    samples: Array
    onset: float | None = None
    """Of a seizure, which lasts to the end."""
    rhythm: tuple[float, float] | None = None
    """When a simulated rhythmic artifact starts and ends. Cutting and joining do not move it."""

    def __post_init__(self) -> None:
        self.duration = self.samples.shape[1] / self.info.rate
        onsets = [] if self.onset is None else [self.onset]
        self.annotations = tuple(Annotation(t, self.duration - t, SEIZURE) for t in onsets)

    @classmethod
    def of(cls, run: Run) -> Self:
        recording = run.recording
        samples = np.hstack([chunk.lost_as_nan() for chunk in recording.chunks(60.0)])
        info = SignalInfo(tuple(map(canonical, recording.info.channels)), recording.info.rate)
        onset = next((trial.onset for trial in run.trials if trial.label == SEIZURE), None)
        return cls(recording.path, run.person, info, samples.astype(np.float32), onset)

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        size = max(1, self.index(seconds))
        for start in range(0, self.samples.shape[1], size):
            yield Chunk(self.samples[:, start : start + size])

    def index(self, seconds: float) -> int:
        return round(seconds * self.info.rate)

    def holding(self, samples: Array) -> Self:
        return replace(self, samples=samples)

    def cut(self, start: float = 0.0, end: float | None = None) -> Self:
        end = self.duration if end is None else end
        onset = None if self.onset is None or self.onset >= end else max(0.0, self.onset - start)
        samples = self.samples[:, self.index(start) : self.index(end)]
        return replace(self, samples=samples, onset=onset)

    def background(self) -> Self:
        """Up to a second before the seizure, where Siena's files begin to fade into it."""
        return self if self.onset is None else self.cut(end=self.onset - 1)

    def then(self, other: "Clip") -> Self:
        onset = None if other.onset is None else self.duration + other.onset
        return replace(self, samples=np.hstack([self.samples, other.samples]), onset=onset)

    def only(self, channels: Collection[str]) -> Self:
        rows = [row for row, name in enumerate(self.info.channels) if name in channels]
        info = SignalInfo(tuple(self.info.channels[row] for row in rows), self.info.rate)
        return replace(self, info=info, samples=self.samples[rows])

    def at_speed(self, speed: float) -> Self:
        """The same samples, played faster or slower."""
        info = SignalInfo(self.info.channels, self.info.rate * speed)
        return replace(self, info=info, onset=self.onset and self.onset / speed)

    def at_rate(self, rate: float) -> Self:
        from scipy.signal import resample_poly

        ratio = Fraction(rate / self.info.rate).limit_denominator(500)
        level = self.samples - self.samples[:, :1]
        samples = resample_poly(level, ratio.numerator, ratio.denominator, axis=1)
        return replace(self, info=SignalInfo(self.info.channels, rate), samples=samples)
