"""Finds heavy mains, and removes it causally with its harmonics and their aliases.

Lines above the EEG get a wide notch, which needs no tracking of drift or amplitude. A harmonic
that the sampling rate folds into the EEG cannot have one. It is locked to the fundamental, so it is
rebuilt from that and subtracted. Signal without heavy mains passes bit for bit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bci_server.core.signal import Array
from bci_server.dsp.filters import SectionFilter
from bci_server.dsp.holes import Piece

MAINS_FREQUENCIES = (50.0, 60.0)
BLOCK = 0.25
"""Seconds measured at a time: enough to tell 50 from 60 Hz, and either from muscle."""
HEAVY, LIGHT = 125.0, 40.0
"""Microvolts of amplitude. Laboratory recordings reach 100, and models were trained on those."""
LIGHT_FOR = 10.0
"""Seconds of light mains after which removal ends."""
LEAST_SHARE = 0.5
"""Of the power of a channel's changes. An artifact is broad, so little of it lies at mains."""
STANDS_OUT = 5.0
HARMONICS = 7
EEG_BAND = (1.5, 45.0)
NOTCH_HALF_WIDTH, REFERENCE_HALF_WIDTH = 4.0, 1.5
LOWEST_FITTED = 15.0
"""Hz. One block cannot tell a slower alias from the EEG."""
ALIAS_MEMORY = 8.0
"""Seconds. This takes about 0.04 Hz of the EEG with each alias."""
ALIAS_PRIOR = 0.1
"""The size of a harmonic beside its fundamental that is expected before any has been seen."""
LEARNED_AFTER = 4.0
"""Seconds."""
LARGE_ALIAS, HUGE_ALIAS = 5.0, 25.0
"""Microvolts RMS. What is left of a huge alias still outweighs the EEG beside it."""
LEFTOVER_SHARE = 0.075
"""The half width of such an alias's notch over its frequency, so that slow rhythms lose little."""
RUN_IN = 1.0
"""Seconds in which the notches come to rest."""


def loudest_of_the_rest(amplitudes: Array) -> Array:
    """Over the last axis, without the loudest electrode, or the loudest eighth of a large cap."""
    count = amplitudes.shape[-1]
    return np.sort(amplitudes)[..., max(0, count - 1 - max(1, count // 8)), np.newaxis]


def alias(hertz: float, rate: float) -> float:
    return abs((hertz + rate / 2) % rate - rate / 2)


class MainsMeter:
    """Fits 50 and 60 Hz to stretches of one length, as far as the rate can hold them."""

    def __init__(self, rate: float, length: int) -> None:
        self.frequencies = np.array([f for f in MAINS_FREQUENCIES if f < 0.49 * rate])
        angles = 2 * np.pi * np.outer(np.arange(length), self.frequencies) / rate
        self.waves = np.hstack([np.cos(angles), np.sin(angles)]).T
        # Differences keep offsets and drift out of the fit.
        self._changes = np.diff(self.waves)
        self._fit = np.linalg.pinv(self._changes)

    def weights(self, samples: Array) -> Array:
        """Of each of `waves`, in place of the last axis."""
        return np.diff(samples) @ self._fit

    def amplitudes(self, weights: Array) -> Array:
        count = len(self.frequencies)
        return np.hypot(weights[..., :count], weights[..., count:])

    def share(self, samples: Array, weights: Array) -> Array:
        fitted, changes = weights @ self._changes, np.diff(samples)
        return np.vecdot(fitted, fitted) / (np.vecdot(changes, changes) + 1e-30)


class MainsRemover:
    """Decides at the end of each block, so that the result does not depend on chunks."""

    def __init__(self, rate: float, notch_in_band: bool = False) -> None:
        """With `notch_in_band`, a huge alias gets a narrow notch too."""
        self._rate, self._notch_in_band = rate, notch_in_band
        self.block = max(8, math.ceil(BLOCK * rate))
        """The first piece after a restart must be this long, or it is not cleaned."""
        self._meter = MainsMeter(rate, self.block)
        self._canceller: _Canceller | None = None
        self._light_blocks = 0
        self.restart()

    def restart(self) -> None:
        """The mains stays what it was, at an unknown phase."""
        self._recent: Array | None = None
        self._taken = 0
        self.learned_at: int | None = None
        """The sample by which large aliases had been learned. Earlier signal still holds some."""
        self._switches = [(0, self._hertz)]

    @property
    def _hertz(self) -> float | None:
        return self._canceller.hertz if self._canceller else None

    def removed_before(self, end: int) -> float | None:
        """The frequency that was taken out just before a sample of the latest piece."""
        return next(hertz for start, hertz in reversed(self._switches) if start < end)

    def __call__(self, piece: Piece) -> Piece:
        if not len(self._meter.frequencies):
            return piece
        samples, block = piece.samples, self.block
        self._switches = [(0, self._hertz)]
        if self._recent is None:
            self._begin(samples)
        assert self._recent is not None
        joined = np.concatenate([self._recent, samples], axis=1)
        cleaned, start = samples, 0
        while start < samples.shape[1]:
            end = min(samples.shape[1], start + block - self._taken % block)
            if self._canceller:
                cleaned = samples.copy() if cleaned is samples else cleaned
                if piece.lost is not None:
                    self._canceller.fill(joined[:, start : block + end], piece.lost[start:end])
                cleaned[:, start:end] = self._canceller(joined[:, block + start : block + end])
            self._taken, start = self._taken + end - start, end
            if self._taken % block == 0:
                self._end_block(joined[:, end : block + end])
        self._recent = joined[:, -block:]
        if cleaned is samples:
            return piece
        return replace(piece, samples=cleaned, raw=joined[:, block:])

    def _begin(self, samples: Array) -> None:
        first = samples[:, : self.block]
        if first.shape[1] < self.block:
            self._canceller = None
        else:
            self._decide(first)
        self._recent = np.repeat(first[:, :1], self.block, axis=1)
        if self._canceller:
            self._recent = self._canceller.start_before(first)
        self._switches = [(0, self._hertz)]

    def _end_block(self, block: Array) -> None:
        before = self._canceller
        self._decide(block)
        if self._canceller is not before:
            self._switches.append((self._taken, self._hertz))
            if self._canceller:
                self._canceller.start_before(block)
                self._canceller(block)
        if self._canceller:
            self._canceller.learn()
            sizes = self._canceller.just_learned
            if max(sizes.values(), default=0) > LARGE_ALIAS:
                self.learned_at = self._taken
            if self._notch_in_band and (huge := [k for k in sizes if sizes[k] > HUGE_ALIAS]):
                self._canceller.notch_leftovers(huge)

    def _decide(self, block: Array) -> None:
        weights = self._meter.weights(block)
        if not self._canceller and np.abs(weights).max() < HEAVY / 2:
            return
        amplitudes = self._meter.amplitudes(weights)
        strongest = int(amplitudes.sum(axis=0).argmax())
        hertz, own = float(self._meter.frequencies[strongest]), amplitudes[:, strongest]
        # One electrode that stands out is the gate's affair, and no reason to touch the others.
        heavy = (own > HEAVY) & (own <= STANDS_OUT * loudest_of_the_rest(own))
        if hertz != self._hertz and (self._meter.share(block, weights)[heavy] > LEAST_SHARE).any():
            self._canceller = _Canceller(hertz, self._rate, self.block, len(block))
        self._light_blocks = self._light_blocks + 1 if own.max() < LIGHT else 0
        if self._light_blocks * BLOCK >= LIGHT_FOR:
            self._canceller = None


class _Canceller:
    """Removes one mains frequency and what comes of it."""

    def __init__(self, hertz: float, rate: float, block: int, n_channels: int) -> None:
        self.hertz, self._rate, self._block = hertz, rate, block
        lines = {k: alias(k * hertz, rate) for k in range(2, HARMONICS + 1)}
        above = {round(line) for line in lines.values() if line >= EEG_BAND[1]} - {round(hertz)}
        self._fundamental = SectionFilter(_notches([hertz], rate))
        self._harmonics = SectionFilter(_notches(sorted(above), rate))
        self._leftovers = SectionFilter(_notches([], rate))
        orders = [k for k, line in lines.items() if EEG_BAND[0] < line < EEG_BAND[1]]
        self._aliases = _Aliases(hertz, rate, orders, n_channels) if orders else None

    def start_before(self, block: Array) -> Array:
        """Starts as if this block's mains had always been there. Gives the block before it."""
        times = np.arange(-math.ceil(RUN_IN * self._rate) - self._block, 0)
        past = self._extended(block, times)
        self._fundamental.restart()
        self._harmonics.restart()
        self._leftovers.restart()
        partly = self._harmonics(past)
        notched = self._fundamental(partly)
        if self._aliases:
            self._aliases.restart(partly - notched)
        return past[:, -self._block :]

    def fill(self, samples: Array, lost: Array) -> None:
        """Lets the mains go on through holes, in place. A block comes before those in `lost`."""
        weights = _next_sample(self.hertz, self._rate, self._block)
        for at in np.flatnonzero(lost).tolist():
            samples[:, at + self._block] = samples[:, at : at + self._block] @ weights

    def __call__(self, samples: Array) -> Array:
        partly = self._harmonics(samples)
        notched = self._fundamental(partly)
        if not self._aliases:
            return notched
        return self._leftovers(self._aliases(notched, partly - notched))

    def learn(self) -> None:
        if self._aliases:
            self._aliases.learn()

    @property
    def just_learned(self) -> dict[int, float]:
        """The size of each harmonic's alias, at the one block by which they are learned."""
        return self._aliases.just_learned if self._aliases else {}

    def notch_leftovers(self, orders: Sequence[int]) -> None:
        lines = sorted({round(alias(k * self.hertz, self._rate), 3) for k in orders})
        sections = [_notches([line], self._rate, LEFTOVER_SHARE * line) for line in lines]
        self._leftovers = SectionFilter(np.vstack(sections))

    def _extended(self, block: Array, times: Array) -> Array:
        fit = _model_fit(self.hertz, self._rate, self._block)
        mains = np.diff(block) @ fit @ _model(self.hertz, self._rate, np.r_[times, 0])
        return mains[:, :-1] + block[:, :1] - mains[:, -1:]


class _Aliases:
    """Weighted least squares for each channel, of its changes on the powers of its fundamental."""

    def __init__(self, hertz: float, rate: float, orders: list[int], n_channels: int) -> None:
        self._narrow = SectionFilter(_notches([hertz], rate, REFERENCE_HALF_WIDTH))
        step = 2 * np.pi * hertz / rate
        self._powers = np.array(orders)[:, np.newaxis] - 1
        # Two samples give a sine's phase, unless they are nearly half a turn apart.
        self._lag = next(lag for lag in range(1, 1000) if abs(math.sin(step * lag)) > 0.5)
        self._cos, self._sin = math.cos(step * self._lag), math.sin(step * self._lag)
        count = 2 * len(orders)
        self._prior = np.eye(count) / ALIAS_PRIOR**2
        self._products = np.zeros((n_channels, count + 1, count + 1))
        self._weights: Array = np.zeros((n_channels, 1, count))
        self._orders, self._blocks = orders, 0
        self.just_learned: dict[int, float] = {}

    def restart(self, mains: Array) -> None:
        self._narrow.restart()
        self._tail = (mains - self._narrow(mains))[:, -self._lag :]
        self._unlearned: list[Array] = []

    def __call__(self, samples: Array, mains: Array) -> Array:
        # What a double zero takes out follows the mains without lag. The wide notch takes EEG too.
        mains = mains - self._narrow(mains)
        joined = np.concatenate([self._tail, mains], axis=1)
        self._tail = joined[:, -self._lag :]
        analytic = mains + 1j / self._sin * (joined[:, : -self._lag] - self._cos * mains)
        analytic = analytic[:, np.newaxis]
        waves = analytic * (analytic / (np.abs(analytic) + 1e-9)) ** self._powers
        rows = np.concatenate([waves.real, waves.imag, samples[:, np.newaxis]], axis=1)
        self._unlearned.append(rows)
        return samples - (self._weights @ rows[:, :-1])[:, 0]

    def learn(self) -> None:
        rows, self._unlearned = np.concatenate(self._unlearned, axis=2), []
        self._blocks, self.just_learned = self._blocks + 1, {}
        if self._blocks == LEARNED_AFTER / BLOCK:
            cosines, sines = np.split(self._weights.mT * rows[:, :-1], 2, axis=1)
            sizes = np.median((cosines + sines).std(axis=2), axis=0).tolist()
            self.just_learned = dict(zip(self._orders, sizes, strict=True))
        changes = np.diff(rows)
        left = changes[:, -1:] - self._weights @ changes[:, :-1]
        # A block with an artifact counts for little.
        noise = left @ left.mT / left.shape[2] + 1e-2
        self._products *= 1 - BLOCK / ALIAS_MEMORY
        self._products += changes @ changes.mT / noise
        known = self._products[:, :-1]
        self._weights = np.linalg.solve(known[..., :-1] + self._prior, known[..., -1:]).mT


def _notches(lines: Sequence[float], rate: float, half_width: float = NOTCH_HALF_WIDTH) -> Array:
    """Two sections a line: a double zero, and the poles of a Butterworth filter about it."""
    spread = 2 * np.pi * half_width / math.sqrt(2) / rate
    sections = []
    for angle in 2 * np.pi * np.array(lines) / rate:
        for pole in np.exp(-spread + 1j * (angle + np.array([-spread, spread]))):
            zeros, poles = [1, -2 * math.cos(angle), 1], [1, -2 * pole.real, abs(pole) ** 2]
            sections.append([*(np.array(zeros) * sum(poles) / sum(zeros)), *poles])
    return np.reshape(sections, (-1, 6))


def _model(hertz: float, rate: float, times: Array) -> Array:
    """Waves that span mains at these samples: each line, and a slope that allows for drift."""
    lines = {round(alias(k * hertz, rate)): k for k in range(HARMONICS, 0, -1)}
    orders = [k for line, k in lines.items() if line >= LOWEST_FITTED]
    waves = np.exp(2j * np.pi * hertz / rate * np.outer([*orders, 1], times))
    waves[-1] *= times / rate
    return np.vstack([waves.real, waves.imag])


@lru_cache(maxsize=16)
def _model_fit(hertz: float, rate: float, length: int) -> Array:
    return np.linalg.pinv(np.diff(_model(hertz, rate, np.arange(length))), rcond=1e-3)


@lru_cache(maxsize=16)
def _next_sample(hertz: float, rate: float, length: int) -> Array:
    """Weights on a block that give its last sample plus the next change of its mains."""
    change = np.diff(_model(hertz, rate, np.array([length - 1, length])))[:, 0]
    weights = -np.diff(_model_fit(hertz, rate, length) @ change, prepend=0, append=0)
    weights[-1] += 1
    return weights
