"""The real movements of people who wear a headset, laid on other recordings."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import signal

from bci_server.core.signal import Array
from bci_server.training.detector.clip import Clip

BEFORE, AFTER = 3, 6
"""Seconds kept around a movement's first."""
STANDS_OUT = 4.0
"""Times the usual size, on the median electrode and above the frequencies of blinks."""


class Wearer:
    """One person's recordings, which have the rate of the clips that they are laid on."""

    def __init__(self, clips: Sequence[Clip]) -> None:
        self.person, rate = clips[0].person, round(clips[0].info.rate)
        self._signals = [_above(0.3, clip) for clip in clips]
        self.movements: list[Array] = []
        taper = signal.windows.tukey((BEFORE + AFTER) * rate, 0.3)
        for clip, samples in zip(clips, self._signals, strict=True):
            seconds = samples.shape[1] // rate
            sizes = _above(4, clip)[:, : seconds * rate].reshape(-1, seconds, rate).std(axis=2)
            moving = np.median(sizes / np.median(sizes, axis=1, keepdims=True), axis=0) > STANDS_OUT
            for first in np.flatnonzero(moving[1:] & ~moving[:-1]) + 1:
                if BEFORE <= first <= seconds - AFTER:
                    around = slice((first - BEFORE) * rate, (first + AFTER) * rate)
                    self.movements.append(samples[:, around] * taper)

    def moving(self, clip: Clip, rng: Generator) -> Clip:
        """A movement every 20 s or so. Several at once give each electrode a course of its own."""
        samples = clip.samples.copy()
        for start in rng.uniform(0, clip.duration, 1 + int(clip.duration / 20)):
            chosen = rng.integers(len(self.movements), size=rng.choice([1, 1, 2, 4]))
            part = samples[:, clip.index(start) :][:, : self.movements[0].shape[1]]
            sources = np.vstack([self.movements[index] for index in chosen])[:, : part.shape[1]]
            part += rng.uniform(0.3, 1.5) * _mixed(sources, len(part), rng)
        return clip.holding(samples)

    def wearing(self, clip: Clip, rng: Generator) -> Clip:
        """With all that a stretch of the headset's signal holds: noise, blinks and movements."""
        source = self._signals[rng.integers(len(self._signals))]
        at = (rng.integers(source.shape[1]) + np.arange(clip.samples.shape[1])) % source.shape[1]
        added = rng.uniform(0.3, 1) * _mixed(source[:, at], len(clip.samples), rng)
        return clip.holding(clip.samples + added)


def _above(hertz: float, clip: Clip) -> Array:
    band = signal.butter(2, (hertz, 40), "band", fs=clip.info.rate, output="sos")
    return signal.sosfilt(band, clip.samples - clip.samples[:, :1])


def _mixed(sources: Array, count: int, rng: Generator) -> Array:
    """Each of `count` electrodes follows mostly one source, and some far more than others."""
    weights = np.eye(len(sources))[rng.integers(len(sources), size=count)]
    weights += rng.normal(0, 0.3 / np.sqrt(len(sources)), weights.shape)
    return (weights * np.exp(rng.normal(-0.3, 0.6, (count, 1)))) @ sources
