"""Simulated rhythmic artifacts: one movement that repeats, and shows on fixed electrodes."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bci_server.core.signal import Array
from bci_server.sources.simulator.person import spread
from bci_server.training.detector.changes import muscle, noise
from bci_server.training.detector.clip import Clip


class Rhythm(NamedTuple):
    hertz: tuple[float, float]
    microvolts: tuple[float, float]
    jitter: float
    """The most that the frequency wanders, as a share of itself."""
    pulse: float
    """The most that a sharp pulse adds to the sine."""
    muscle: float
    """The most that bursts of muscle add."""


RHYTHMS = {
    "tooth brushing": Rhythm((3.5, 6), (40, 200), 0.05, 0.5, 0.6),
    "patting": Rhythm((1.5, 3.5), (50, 250), 0.05, 3.0, 0.0),
    "tremor": Rhythm((4, 8), (25, 120), 0.04, 0.7, 0.3),
    "wheel vibration": Rhythm((6, 18), (20, 100), 0.02, 0.5, 0.0),
    "cable sway": Rhythm((0.9, 3), (60, 300), 0.06, 0.7, 0.0),
}


def with_rhythm(
    clip: Clip, kind: str, start: float, rng: Generator, microvolts: float | None = None
) -> Clip:
    """From `start` to the end, on the electrodes around one site or on all of them."""
    rhythm, samples = RHYTHMS[kind], clip.samples.copy()
    part = samples[:, clip.index(start) :]
    count, length = part.shape
    hertz = rng.uniform(*rhythm.hertz) * (
        1 + rng.uniform(0, rhythm.jitter) * _wander(clip, length, rng)
    )
    lags = rng.choice([0, 0, 0.5, 3]) * rng.standard_normal((count, 1))
    phase = (2 * np.pi * np.cumsum(hertz) / clip.info.rate + lags).astype(np.float32)
    pulses = np.exp(np.float32(rng.uniform(2, 12)) * (np.cos(phase - 1) - 1))
    wave = np.sin(phase) + rng.uniform(0, rhythm.pulse) * pulses
    wave /= np.abs(wave).max()
    if rhythm.muscle:
        wave += rng.uniform(0, rhythm.muscle) * (1 + np.sin(phase)) / 2 * muscle(clip, length, rng)
    size = microvolts or np.exp(rng.uniform(*np.log(rhythm.microvolts)))
    swell = np.exp(rng.uniform(0, 0.25) * _wander(clip, length, rng))
    ramp = np.minimum(1, np.arange(length) / clip.index(rng.uniform(0.1, 2)))
    part += size * swell * ramp * _weights(clip, rng)[:, np.newaxis] * wave
    return clip.holding(samples)


def _wander(clip: Clip, length: int, rng: Generator) -> Array:
    """Of size 1, and alike for a second or two."""
    knots = np.arange(0, length + 2 * clip.info.rate, rng.uniform(0.7, 2) * clip.info.rate)
    return np.interp(np.arange(length), knots, noise(knots.shape, rng))


def _weights(clip: Clip, rng: Generator) -> Array:
    names = clip.info.channels
    if rng.random() < 0.4:
        site = names[rng.integers(len(names))]
        return spread(names, site, rng.uniform(0.4, 0.9)) * rng.uniform(0.6, 1.2, len(names))
    return rng.uniform(rng.choice([-1, 0, 0.3]), 1.2, len(names))
