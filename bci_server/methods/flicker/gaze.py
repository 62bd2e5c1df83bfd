"""The odds that a person is looking at each target, from one stream's windows.

The noise at a line is Gaussian, with the covariance of the frequencies beside it. A response is a
steady sine on top, with a Gaussian prior on its amplitudes. That gives a likelihood ratio for every
stretch of the window: a look that goes on is weighed against no look, and against one that ended.
"""

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.flicker.hum import HumGuards
from bci_server.methods.flicker.lines import HARMONICS, Lines, power

LEARN_EVERY = 8
"""Windows, which at the flicker recipe's hop make a second. The memories count these."""
NOISE_MEMORY, PATTERN_MEMORY = 30, 120

RESPONSE = 1.6
"""A weak response's power at one line over the noise, in one second and over all electrodes."""
NO_LOOK, LOOK_ENDS = 3.0, -7.5
"""Log prior odds against a look that goes on."""
SHORTEST_LOOK = 1.0
RIDGE = 1e-3
FOCAL = 2.0
"""Noise in one direction counts by itself once it is this many times the rest."""

CLEAR_LOOK = 7.0
"""The log likelihood ratio above which a window shows where on the head the response lies."""
CLEAR_LOOKS_NEEDED = 1.5
PATTERN_DOUBT = 4.0
"""The number of clear looks after which the pattern is half believed."""
PATTERN_WEIGHT, MOST_PATTERN, MOST_GIVEN_UP = 0.3, 3.0, 0.7
"""Only clear looks teach, so the pattern's power is played down and capped. Some of the prior
stays spread over all directions, in case the cap has moved."""
SHARED = 0.3
"""How much a look at one target says of the pattern at the others."""


class Gaze:
    """The memory of one stream: the noise beside each line, and the pattern of the response."""

    def __init__(self, lines: Lines, n_channels: int, hum: HumGuards) -> None:
        self._lines, self._seen, self._hum = lines, 0, hum
        self._free = lines.free[..., np.newaxis]
        shape = (len(lines.usable), n_channels, n_channels)
        self._noise = np.zeros(shape)
        self._patterns = np.zeros(shape, complex)
        self._looks = np.zeros(len(lines.usable))
        seconds = lines.seconds
        # [start, end] in blocks back from now: the stretch's length, and whether it counts.
        lengths = np.maximum(seconds[:, np.newaxis] - np.r_[0, seconds[:-1]], 0)
        counts = lengths >= min(SHORTEST_LOOK, seconds[-1]) - 1e-9
        counts[:, 1::2] = False  # Every other end is enough, at half the work.
        self._starts, self._ends = np.nonzero(counts)
        self._lengths = lengths[counts]

    @property
    def hums(self) -> list[float | None]:
        """For each target, the frequency of the hum that has stopped its move."""
        return [guard.hum for guard in self._hum.guards]

    def log_odds(self, window: Array) -> Array:
        """Of each target against none. The window must be clean, since it is learned from.

        Any rows after the model's own are electrodes at the front of the head.
        """
        own, front = np.split(window, [self._noise.shape[1]])
        blocks, guards = self._lines(own), self._hum.guards
        due = self._seen % LEARN_EVERY == 0
        if due:
            self._learn_noise(blocks.sum(axis=1) / np.sqrt(self._lines.seconds[-1]))
        self._seen += 1
        ratios = self._log_ratios(blocks)
        goes_on = self._ends == 0
        if due:
            whole = np.where([guard.blocked for guard in guards], 0, ratios[:, goes_on][:, -1])
            self._learn_pattern(blocks[:, :, 0].sum(axis=1), whole)
        log_odds = self._weigh(ratios)
        self._hum.update(log_odds, blocks, self._whitening, front)
        counted = np.array([[0 if guard.blocked else guard.fresh] for guard in guards])
        if counted.min() < self._lines.seconds[-1]:
            too_old = self._lines.seconds[self._starts] > counted
            return self._weigh(np.where(too_old, -np.inf, ratios))
        return log_odds

    def _weigh(self, ratios: Array) -> Array:
        goes_on = self._ends == 0
        ratios = ratios - np.log(len(self._lines.seconds))
        ended = np.logaddexp.reduce(ratios[:, ~goes_on], axis=1, initial=-np.inf)
        looking = np.logaddexp.reduce(ratios[:, goes_on], axis=1)
        return looking - np.logaddexp(NO_LOOK, ended + LOOK_ENDS)

    def _log_ratios(self, blocks: Array) -> Array:
        """(n_targets, n_stretches)"""
        lines, n_channels = self._lines, blocks.shape[-1]
        white = blocks.reshape(len(blocks), -1, n_channels) @ self._filters
        sums = white.reshape(blocks.shape).cumsum(axis=1)
        at_line = np.concatenate([np.zeros_like(sums[:, :1, 0]), sums[:, :, 0]], axis=1)
        stretches = at_line[:, self._starts + 1] - at_line[:, self._ends]
        level = self._noise_level(sums[:, :, 1:])[:, self._starts]
        ratios = (self._gains * power(stretches) / level).sum(axis=2) - self._costs
        ratios[~lines.usable] = 0
        return ratios.reshape(-1, len(HARMONICS), ratios.shape[1]).sum(axis=1)

    def _noise_level(self, beside: Array) -> Array:
        """Of each stretch up to now, against the usual. A burst of alpha raises it too."""
        lines = self._lines
        density = power(beside) / lines.seconds[:, np.newaxis, np.newaxis]
        level = (lines.apart[:, :, np.newaxis] @ density)[:, :, 0]
        # A short stretch has few neighbours of its own, so the whole window counts as two more.
        whole = self._free.mT @ density[:, -1] / self._free.sum(axis=1, keepdims=True)
        level = (level + 2 * whole) / (lines.apart.sum(axis=2, keepdims=True) + 2)
        overall = (level * self._shares).sum(axis=2, keepdims=True)
        return np.maximum(np.maximum(overall, 1), level / FOCAL)

    def _learn_noise(self, sums: Array) -> None:
        beside = sums[:, 1:] * self._free
        newest = (beside.mT @ beside.conj()).real / self._free.sum(axis=1, keepdims=True)
        count, n_channels = self._seen // LEARN_EVERY + 1, sums.shape[-1]
        self._noise += (newest - self._noise) / min(count, NOISE_MEMORY)
        # The first few windows are too little to know a covariance by.
        ridge = RIDGE + 0.04 * n_channels / count**2
        variances = np.einsum("lcc->lc", self._noise)
        variances = variances + 1e-6 * variances.mean(axis=1, keepdims=True) + 1e-30
        values, vectors = np.linalg.eigh(
            self._noise + ridge * variances[..., np.newaxis] * np.eye(n_channels)
        )
        self._whitening = whitening = vectors.mT / np.sqrt(values)[..., np.newaxis]
        expected, filters = self._expected_response(whitening)
        self._filters = filters.mT.astype(complex)
        # A direction that holds no signal, as after a common reference, must cost nothing.
        alive = np.einsum("lij,lij->li", filters @ self._noise, filters.conj()).real
        strength = expected[:, np.newaxis] * self._lengths[:, np.newaxis]
        self._gains = expected[:, np.newaxis] / (1 + strength)
        self._costs = (np.log1p(strength) * alive[:, np.newaxis]).sum(axis=2)
        shares = (expected / (1 + expected * self._lines.seconds[-1]))[:, np.newaxis]
        self._shares = shares / (shares * alive[:, np.newaxis] + 1e-12).sum(axis=2, keepdims=True)

    def _expected_response(self, whitening: Array) -> tuple[Array, Array]:
        """The prior's power in each direction, and the filters for those directions."""
        n_channels = whitening.shape[-1]
        anywhere = np.full(whitening.shape[:2], RESPONSE / n_channels)
        # A person's own rhythm can pass for one target, but hardly for two.
        if np.sum(self._looks[:: len(HARMONICS)] >= CLEAR_LOOKS_NEEDED) < 2:
            return anywhere, whitening
        looks = self._looks + SHARED * _over_targets(self._looks)
        patterns = self._patterns + SHARED * _over_targets(self._patterns).real
        patterns = whitening @ (patterns * _size(self._noise)) @ whitening.mT
        powers, directions = np.linalg.eigh(patterns)
        powers = np.maximum(powers, 0) / (looks + PATTERN_DOUBT)[:, np.newaxis]
        powers[:, :-2] = 0
        powers /= np.maximum(1, powers.sum(axis=1, keepdims=True) / MOST_PATTERN)
        known = (looks / (looks + PATTERN_DOUBT))[:, np.newaxis]
        expected = PATTERN_WEIGHT * powers + anywhere * (1 - MOST_GIVEN_UP * known)
        return expected, directions.conj().mT @ whitening

    def _learn_pattern(self, sums: Array, ratios: Array) -> None:
        target = int(ratios.argmax())
        if ratios[target] < CLEAR_LOOK:
            return
        own = slice(target * len(HARMONICS), (target + 1) * len(HARMONICS))
        seconds, noise = self._lines.seconds[-1], self._noise[own]
        products = sums[own, :, np.newaxis] * sums[own, np.newaxis].conj() / seconds
        kept = 1 - 1 / PATTERN_MEMORY
        self._patterns[own] = kept * self._patterns[own] + (products - noise) / seconds / _size(
            noise
        )
        self._looks[own] = kept * self._looks[own] + 1


def _size(covariances: Array) -> Array:
    return np.einsum("lcc->l", covariances)[:, np.newaxis, np.newaxis] + 1e-30


def _over_targets(by_line: Array) -> Array:
    """For each line, the sum over the same harmonic of every target."""
    grouped = by_line.reshape(-1, len(HARMONICS), *by_line.shape[1:])
    return np.broadcast_to(grouped.sum(axis=0), grouped.shape).reshape(by_line.shape)
