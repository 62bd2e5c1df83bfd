"""What a ward does to a signal, simulated on real recordings."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import fft, signal

from bci_server.core.signal import Array
from bci_server.sources.simulator.person import spread
from bci_server.training.detector.clip import Clip

MIRRORED = (
    ("Fp1", "Fp2"), ("F7", "F8"), ("F3", "F4"), ("T7", "T8"), ("C3", "C4"), ("P7", "P8"),
    ("P3", "P4"), ("O1", "O2"), ("Fz", "Pz"),
)  # fmt: skip
ELECTRODES = frozenset({"Cz"}.union(*MIRRORED))


def noise(shape: tuple[int, ...], rng: Generator, memory: float = 0.0) -> Array:
    """Of size 1. `memory` is the correlation of each sample with the last."""
    white = rng.standard_normal(shape, dtype=np.float32)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], white) if memory else white


def with_gain(clip: Clip, start: float, gain: float) -> Clip:
    samples = clip.samples.copy()
    samples[:, clip.index(start) :] *= gain
    return clip.holding(samples)


def with_gaps(clip: Clip, rng: Generator, held: bool = False) -> Clip:
    """A wireless link. What it loses is NaN or, if `held`, what the bridge puts there."""
    samples, t = clip.samples.copy(), 0.0
    while (t := t + rng.uniform(1.5, 4.5)) < clip.duration:
        start, end = clip.index(t), clip.index(t + rng.uniform(0.15, 0.25))
        samples[:, start:end] = samples[:, start - 1 : start] if held else np.nan
    return clip.holding(samples)


def after_noise(clip: Clip, seconds: float, size: float, rng: Generator, memory: float = 0) -> Clip:
    """The amplifier runs before the cap goes on."""
    before = size * noise((len(clip.samples), clip.index(seconds)), rng, memory)
    return clip.cut(end=0).holding(before).then(clip)


def with_fewer_electrodes(clip: Clip, rng: Generator) -> Clip:
    """All, all but a few, any 4 to 10, or 4 to 10 that mirror each other."""
    names, kind, half = clip.info.channels, rng.random(), rng.choice([2, 2, 3, 4, 4, 4, 5])
    if kind < 0.4:
        return clip
    if kind < 0.52:
        return clip.only(rng.permutation(names)[rng.integers(1, 4) :].tolist())
    if kind < 0.62:
        return clip.only(rng.permutation(names)[: 2 * half].tolist())
    pairs = [pair for pair in MIRRORED if pair[0] in names]
    return clip.only(rng.permutation(pairs)[:half].ravel().tolist())


def tilted(clip: Clip, rng: Generator) -> Clip:
    """Another amplifier, skull or age."""
    return _coloured(clip, (1, 4, 12, 40), rng.normal(0, 0.35, 4))


def asleep(clip: Clip, rng: Generator) -> Clip:
    """More slow waves and spindles, not alike on all electrodes, and less muscle."""
    gains = rng.uniform([0, 0.2, 0, 0, -0.2, -1.6], [1, 1.1, 1.1, 1.3, 0.9, 0.2])
    change = _coloured(clip, (1, 4, 8, 13, 18, 30), gains).samples - clip.samples
    return clip.holding(clip.samples + change * rng.uniform(0.75, 1.1, (len(change), 1)))


def in_another_state(clip: Clip, rng: Generator) -> Clip:
    """Perhaps with tense muscles, with a poorer contact on some electrodes, or tilted."""
    samples, column = clip.samples, (len(clip.samples), 1)
    if rng.random() < 0.35:
        sizes = np.exp(rng.normal(rng.uniform(0, 2.3), rng.uniform(0.4, 1), column))
        samples = samples + sizes * muscle(clip, samples.shape[1], rng)
    if rng.random() < 0.12:
        sizes = rng.uniform(3, 30, column) * (rng.random(column) < 0.25)
        samples = samples + sizes * noise(samples.shape, rng, rng.uniform(0.7, 0.98))
    clip = clip.holding(samples)
    return tilted(clip, rng) if rng.random() < 0.35 else clip


def _coloured(clip: Clip, hertz: tuple[float, ...], log_gains: Array) -> Clip:
    length = clip.samples.shape[1]
    padded = fft.next_fast_len(length, real=True)
    bins = np.maximum(fft.rfftfreq(padded, 1 / clip.info.rate), hertz[0])
    gains = np.exp(np.interp(np.log(bins), np.log(hertz), log_gains), dtype=np.float32)
    return clip.holding(fft.irfft(fft.rfft(clip.samples, padded) * gains, padded)[:, :length])


def muscle(clip: Clip, length: int, rng: Generator) -> Array:
    high_pass = signal.butter(1, rng.uniform(2, 30), "high", fs=clip.info.rate)
    return signal.lfilter(*high_pass, noise((len(clip.samples), length), rng))


def with_artifact(clip: Clip, rng: Generator) -> Clip:
    """A clenched jaw, an electrode that sways or crackles, or some that go flat."""
    samples, start = clip.samples.copy(), clip.index(rng.uniform(10, clip.duration - 5))
    part = samples[:, start : start + clip.index(rng.uniform(3, 20))]
    kind, row, length = rng.random(), rng.integers(len(samples)), part.shape[1]
    if kind < 0.4:
        temples = sum(np.abs(spread(clip.info.channels, site, 0.5)) for site in ("T7", "T8"))
        sizes = rng.uniform(20, 200) * (temples + rng.uniform(0, 0.6))
        part += np.reshape(sizes, (-1, 1)) * muscle(clip, length, rng)
    elif kind < 0.6:
        turns = 2 * np.pi * np.arange(length) / clip.info.rate
        sway, hum = np.sin(rng.uniform(0.3, 1.2) * turns), np.sin(50 * turns)
        part[row] += rng.uniform(200, 1500) * sway + rng.uniform(0, 900) * hum
    elif kind < 0.75:
        part[row] += rng.uniform(50, 400) * noise((length,), rng, rng.uniform(0.5, 0.99))
    else:
        count = rng.choice([1, 1, 2, len(samples) * 2 // 3, len(samples)])
        samples[rng.permutation(len(samples))[:count], start:] = 0
    return clip.holding(samples)


def with_poor_electrode(clip: Clip, rng: Generator) -> Clip:
    """One that drifts and crackles throughout, at some times far more than at others."""
    samples, length = clip.samples.copy(), clip.samples.shape[1]
    swell = np.exp(rng.uniform(0.3, 1.5) * noise((length,), rng, 1 - 0.3 / clip.info.rate))
    size = np.exp(rng.uniform(np.log(10), np.log(150)))
    samples[rng.integers(len(samples))] += size * swell * noise((length,), rng, rng.uniform(0.8, 1))
    return clip.holding(samples)


def with_discharge(clip: Clip, onset: float, rng: Generator, regular: bool = False) -> Clip:
    """A simulated seizure: a rhythm of 2 to 8 Hz, with or without spikes, that slows.

    A `regular` one stays in its place, so only its slowing tells it from an artifact.
    """
    samples, names, rate = clip.samples.copy(), clip.info.channels, clip.info.rate
    part = samples[:, clip.index(onset) :]
    t = np.arange(part.shape[1]) / rate
    first = np.exp(rng.uniform(np.log(2.2), np.log(8)))
    last = max(1.8, first * rng.uniform(0.5, 1.1))
    hertz = last + (first - last) * np.exp(-t / rng.uniform(5, 20))
    if regular:
        hertz = rng.uniform(3, 8) * (1 - 0.5 * (1 - np.exp(-t / rng.uniform(6, 14))))
    hertz *= 1 + (not regular) * rng.uniform(0.03, 0.2) * noise(t.shape, rng, 0.97)
    spike, sharpness = rng.uniform([0, 3], [2, 20])
    discharge = np.zeros(part.shape)
    for site in rng.choice(names, rng.integers(2, 6)).tolist():
        phase = 2 * np.pi * (np.cumsum(hertz) / rate + rng.random())
        wave = np.sin(phase) + spike * np.exp(sharpness * (np.cos(phase + 1) - 1))
        wave *= rng.uniform(0.4, 1) * np.exp((not regular) * 0.3 * noise(t.shape, rng, 0.99))
        discharge += np.outer(spread(names, site, rng.uniform(0.3, 0.7)), wave)
    usual = signal.lfilter(*signal.butter(2, (2, 20), "band", fs=rate), np.diff(part, axis=0))
    sizes = np.sort(np.diff(discharge, axis=0).std(axis=1))
    size = np.median(usual.std(axis=1)) / sizes[max(len(sizes) - 4, len(sizes) // 2)]
    size *= np.exp(rng.uniform(*np.log((2, 25) if regular else (1.2, 6))))
    part += size * np.minimum(1, t / rng.uniform(1, 3 if regular else 6)) * discharge
    return replace(clip, samples=samples, onset=onset)
