"""Simulated faults to splice into real EEG: signal that is not EEG, and changes at the cap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from bci_server.core.channels import canonical
from bci_server.core.electrodes import head_position
from bci_server.core.signal import Array, SignalInfo


@dataclass
class Splice:
    """The EEG before a fault, and what would have followed. Faults replace the latter."""

    info: SignalInfo
    before: Array
    after: Array
    seed: int = 0

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def times(self) -> Array:
        return np.arange(self.after.shape[1]) / self.info.rate

    def noise(self, size: float, exponent: float = 0, rows: int | None = None) -> Array:
        """Independent in each row, with power that falls as 1 / f ** exponent above 1 Hz."""
        length = self.after.shape[1]
        hertz = np.maximum(1, np.fft.rfftfreq(length, 1 / self.info.rate))
        white = self.rng.standard_normal((rows or len(self.after), length))
        shaped = np.fft.irfft(np.fft.rfft(white) / hertz ** (exponent / 2), length)
        return size * shaped / shaped.std()

    def band(self, size: float, low: float, high: float) -> Array:
        sections = signal.butter(4, (low, high), "band", fs=self.info.rate, output="sos")
        filtered = signal.sosfilt(sections, self.noise(1))
        return size * filtered / filtered.std()

    def mixed(self, sources: Array) -> Array:
        weights = self.rng.standard_normal((len(self.after), len(sources)))
        return weights @ sources / np.sqrt(len(sources))

    def each(self, low: float, high: float) -> Array:
        """A value for each channel."""
        return self.rng.uniform(low, high, (len(self.after), 1))

    def phase(self, hertz: float | Array) -> Array:
        return 2 * np.pi * hertz * self.times + self.each(0, 2 * np.pi)

    def looped(self, seconds: float) -> Array:
        last = self.before[:, -round(seconds * self.info.rate) :]
        return last[:, np.arange(self.after.shape[1]) % last.shape[1]]

    def heartbeat(self) -> Array:
        beats = np.cumsum(self.rng.uniform(0.7, 0.95, 2 * round(self.times[-1]) + 2)) - 1
        since = self.times - beats[np.searchsorted(beats, self.times) - 1]
        waves = ((0.1, 0.012, 300), (0.13, 0.012, 120), (0.35, 0.05, 80))
        return np.array(
            [size * np.exp(-(((since - at) / width) ** 2) / 2) for at, width, size in waves]
        )

    def near(self, site: str, count: int = 1) -> list[int]:
        """The rows of the electrodes that are nearest to a site."""
        places = [head_position(canonical(name)) or (9, 9) for name in self.info.channels]
        away = np.linalg.norm(np.array(places) - np.array(head_position(site)), axis=1)
        return list(np.argsort(away, kind="stable")[:count])

    def changed(self, rows: list[int], change: Callable[[Array], Array]) -> Array:
        samples = self.after.copy()
        samples[rows] = change(samples[rows])
        return samples

    def dried(self, site: str, seconds: float) -> Array:
        """An electrode loses its signal, and picks up noise and mains."""
        dry = np.minimum(1, self.times / seconds)
        picked_up = self.noise(30, 1, rows=1) + 40 * np.sin(2 * np.pi * 50 * self.times)
        return self.changed(self.near(site), lambda x: x * (1 - 0.6 * dry) + dry * picked_up)


def heavy_mains(shape: tuple[int, ...], rate: float, hertz: float, seed: int = 0) -> Array:
    """0.7 to 1.3 mV on each channel, swelling by a fifth, with drift and four harmonics."""
    rng, times = np.random.default_rng(seed), np.arange(shape[1]) / rate
    phase = 2 * np.pi * np.cumsum(hertz + 0.05 + 0.1 * np.sin(2 * np.pi * times / 40)) / rate
    shifts = rng.uniform(0, 2 * np.pi, (6, shape[0], 1))
    sizes = enumerate((1, 0.05, 0.1, 0.02, 0.03), 1)
    waves = sum(size * np.sin(order * phase + shifts[order]) for order, size in sizes)
    swell = 1 + 0.2 * np.sin(2 * np.pi * times / 15 + shifts[0])
    return rng.uniform(700, 1300, (shape[0], 1)) * swell * waves


Maker = Callable[[Splice], Array]

NOT_EEG: dict[str, Maker] = {
    "cap off": lambda s: s.noise(1),
    "white noise": lambda s: s.noise(20),
    "pink noise": lambda s: s.noise(25, 1),
    "brown noise": lambda s: s.noise(40, 2),
    "noise of unequal size": lambda s: s.noise(20, 1) * s.each(0.3, 2),
    "noise with a noisy reference": lambda s: s.noise(15, 1) + s.noise(25, 1, rows=1),
    "noise in the alpha band": lambda s: s.band(20, 8, 13) + s.noise(1),
    "noise from 1 to 40 Hz": lambda s: s.band(20, 1, 40),
    "noise in bursts": lambda s: s.noise(20, 1) * (1.2 + np.sin(2 * np.pi * 0.7 * s.times)),
    "mixed white noise": lambda s: s.mixed(s.noise(20)),
    "mixed pink noise": lambda s: s.mixed(s.noise(25, 1)),
    "three sources of noise": lambda s: s.mixed(s.noise(25, 1, rows=3)) + s.noise(2),
    "one noise on all channels": lambda s: s.noise(25, 1, rows=1) * s.each(0.5, 1.5),
    "one electrode on all channels": lambda s: s.after[s.near("C3")] + s.noise(0.5),
    "a sine": lambda s: 30 * np.sin(s.phase(10.3)) + s.noise(1),
    "a sine a channel": lambda s: 30 * np.sin(s.phase(s.each(5, 30))),
    "a sweep": lambda s: 30 * np.sin(s.phase(5 + 0.15 * s.times)) + s.noise(0.3),
    "mains": lambda s: s.each(20, 90) * np.sin(s.phase(50.02)) + s.noise(2, 1),
    "a test square wave": lambda s: 50 * signal.square(2 * np.pi * s.times) + s.noise(0.5),
    "a sawtooth": lambda s: 50 * signal.sawtooth(s.phase(3.1)) + s.noise(0.5),
    "pops": lambda s: 80 * (s.noise(1) > 2.5) + s.noise(1),
    "a heartbeat": lambda s: s.mixed(s.heartbeat()) + s.noise(2),
    "a loop of 0.1 s": lambda s: s.looped(0.1),
    "a loop of 1 s": lambda s: s.looped(1),
    "a loop of 7.3 s": lambda s: s.looped(7.3),
    "a loop of 45 s": lambda s: s.looped(45),
    "a loop of 4 s with noise": lambda s: s.looped(4) + s.noise(1),
}

CHANGES: dict[str, Maker] = {
    "half the gain": lambda s: s.after / 2,
    "twice the gain": lambda s: s.after * 2,
    "0.7 of the gain": lambda s: s.after * 0.7,
    "half the gain at C3": lambda s: s.changed(s.near("C3"), lambda x: x / 2),
    "twice the gain at C4": lambda s: s.changed(s.near("C4"), lambda x: x * 2),
    "a bridge at C3": lambda s: s.changed(
        s.near("C3", 2), lambda x: x.mean(axis=0) + s.noise(0.5, rows=2)
    ),
    "a bridge of three at C4": lambda s: s.changed(s.near("C4", 3), lambda x: x.mean(axis=0)),
    "C4 dries at once": lambda s: s.dried("C4", 0.1),
    "C3 dries in 20 s": lambda s: s.dried("C3", 20),
    "another reference": lambda s: s.after - s.after[s.near("T7")] + s.noise(1),
}
