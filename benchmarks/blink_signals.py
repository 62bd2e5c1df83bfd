"""Long blinks with their times: real ones from a Muse, and modelled ones laid over real EEG."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from bci_server.core.channels import canonical
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.recordings.readers import open_recording

SWAPPED = {"sub-1_long-5": False, "sub-1_short-1": True}
"""Whether a file holds long blinks, where every piece of it plainly contradicts its label."""
EDGE = 0.1
"""The share of a lobe's peak at which the lids count as starting to move."""


class Blink(NamedTuple):
    """Seconds at which the lids start to close, and to open."""

    closes: float
    opens: float


@dataclass(frozen=True)
class Signal:
    name: str
    info: SignalInfo
    samples: Array
    pieces: tuple[tuple[float, float], ...] = ()
    """The start and end of each stretch that holds one blink."""

    @classmethod
    def read(cls, path: Path) -> "Signal":
        recording = open_recording(path)
        samples = np.hstack([chunk.lost_as_nan() for chunk in recording.chunks()])
        pieces = tuple((mark.onset, mark.end) for mark in recording.annotations)
        return cls(path.stem, recording.info, samples, pieces)

    def chunks(self) -> Iterator[Chunk]:
        size = round(8 * self.info.rate)
        for start in range(0, self.samples.shape[1], size):
            yield Chunk(self.samples[:, start : start + size])

    def rows(self, *sites: str) -> list[int]:
        return [list(map(canonical, self.info.channels)).index(site) for site in sites]

    def smooth(self, *sites: str) -> Array:
        """The mean of these electrodes below 12 Hz, without delay. Only for timing the blinks."""
        sections = signal.butter(4, 12, fs=self.info.rate, output="sos")
        mean = signal.sosfiltfilt(sections, np.nan_to_num(self.samples[self.rows(*sites)]).mean(0))
        return mean - np.median(mean)


def holds_long_blinks(name: str) -> bool:
    return SWAPPED.get(name, "long" in name)


def timed_blinks(muse: Signal) -> list[Blink]:
    """One for each piece, from the largest lobe of each sign at the ears."""
    lobes, rate = -muse.smooth("TP9", "TP10"), muse.info.rate

    def start(wave: Array, first: int, last: int) -> float:
        peak = first + int(wave[first:last].argmax())
        return np.flatnonzero(wave[:peak] < EDGE * wave[peak]).max(initial=0) / rate

    edges = [(round(first * rate), round(last * rate)) for first, last in muse.pieces]
    return [Blink(start(lobes, a, (a + b) // 2), start(-lobes, a, b)) for a, b in edges]


def with_modelled_blinks(cap: Signal, high_pass: float) -> tuple[Signal, list[Blink]]:
    """Plateaus of 200 to 400 µV at Fp1 and Fp2, where the person does not blink by themselves.

    They pass through a first-order filter at `high_pass` Hz, as in an amplifier.
    """
    rng, rate, own = np.random.default_rng(0), cap.info.rate, cap.smooth("Fp1", "Fp2")
    times, plateaus, blinks = np.arange(len(own)) / rate, np.zeros(len(own)), []
    for closes in np.arange(5, times[-1] - 5, 5.0):
        if np.ptp(own[round(closes * rate) : round((closes + 2) * rate)]) < 150:
            blinks.append(Blink(closes, closes + rng.uniform(0.6, 1.5)))
            closing, opening = (np.clip((times - at) / 0.15, 0, 1) for at in blinks[-1])
            plateaus += rng.uniform(200, 400) * (np.cos(np.pi * opening) - np.cos(np.pi * closing))
    samples = cap.samples.copy()
    amplifier = signal.butter(1, high_pass, "high", fs=rate)
    samples[cap.rows("Fp1", "Fp2")] += signal.lfilter(*amplifier, plateaus / 2)
    return Signal(cap.name, cap.info, samples), blinks
