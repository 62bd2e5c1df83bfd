"""Keeps a machine's hum at a target's frequency from being taken for a look.

For some seconds the two cannot be told apart. So a line that has not gone away may drive for only
`LONGEST_UNPROVEN`, and after that it needs a sign that it comes from the rider:

- It is much weaker at the front of the head than at the back. Then the move goes on.
- It lies on the head as earlier looks did, or it follows looks at two targets, as when someone is
  steering. Then the move goes on after a pause, in which a hum that the chair's motors make dies.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.flicker.lines import HARMONICS, Lines, power

# Seconds.
LONGEST_UNPROVEN = 7.5
SPIN_DOWN = 0.75
"""From the start of a pause until the motors may be taken to be still."""
TRUSTED_FOR = 3.0
CHECK_EVERY, NEWEST = 0.5, 2.0
PATTERN_MEMORY, BALANCE_MEMORY = 20.0, 2.0
SHORTEST_LOOK, LONGEST_LOOK = 2.0, 12.0
"""Of a line that ends by itself, for it to show how this rider's looks lie on the head."""
STEERING_FOR, LONGEST_STEERED = 30.0, 30.0
"""After a look has ended, and the most that a line may drive with no other sign than that."""
NAMED_FOR = 10.0
"""The least time for which a hum stays in the status, since the motors' hum ends with the move."""

DRIVES_ABOVE, DRIVES_DOWN_TO = 0.0, -2.0
"""Log odds, a little under those at which a move starts and ends."""
GONE, HUM_GONE = 3.0, 12.0
"""Log likelihood ratios that a line has gone, and that one has which outlasted any look."""
QUIET_FOR, QUIET_SHARE = 3.0, 0.3
"""After so many seconds without driving, this share of the ratio is enough. A weak look leaves
little evidence that it has ended, and the next one must not find its target blocked."""
WANED, STRONGEST = 0.6, 12.0
"""A line is there while it has this share of its power, or this power over the noise."""
CLEAR_POWER = 3.0
"""Over the noise, in one second."""
LOOKS_KEPT, FEWEST_ELECTRODES, ALIKE_ABOVE = 6, 4, 0.65
"""On fewer electrodes, any two patterns are alike. Likeness is a squared cosine."""
FRONT_OF_A_LOOK, FRONT_OF_A_HUM = 0.2, 0.5
"""A line's power at the front over that at the back."""
DEAD_BELOW = 0.02
"""The noise of a front electrode over that at the back. A dead one shows no hum either."""


class Sums(NamedTuple):
    """One window at one target's lines. The last axis is the electrodes."""

    blocks: Array
    """(n_harmonics, n_blocks, n_channels), the newest block first."""
    whitening: Array
    """(n_harmonics, n_channels, n_channels)"""
    back: Array
    front: Array
    """Power at each line and beside it, (n_harmonics, 2, n_electrodes)."""


class HumGuard:
    """Follows one target's line from when it first drives until it has gone."""

    def __init__(self, lines: Lines, target: int, hop: float) -> None:
        self._hop, self._seconds = hop, lines.seconds
        own = slice(target * len(HARMONICS), (target + 1) * len(HARMONICS))
        self._usable, self._hertz = lines.usable[own], lines.hertz[own]
        self._newest = max(1, int(np.searchsorted(lines.seconds, NEWEST + 1e-6)))
        self.fresh = np.inf
        """Seconds of the newest signal that count: those since the motors last came to rest."""
        self._named, self._named_for = 0.0, 0.0
        self.since_look = np.inf
        """Seconds since a line of this target that drove, and was not blocked, went away."""
        self._forget()

    def _forget(self) -> None:
        self.blocked = self._drives = False
        self._unproven = self._driven = self._gone = self._trusted = self._quiet = 0.0
        self._checks = 0
        self._covariance: Array | float = 0.0
        self._balance: Array | float = 0.0
        self._pattern: Array | None = None
        self._harmonic, self._power = 0, 0.0
        self._is_look = self._is_everywhere = self._follows_look = False

    @property
    def is_active(self) -> bool:
        return self._driven > 0

    @property
    def hum(self) -> float | None:
        """The frequency to name in the status."""
        return self._named if self._named_for > 0 else None

    def update(self, log_odds: float, is_steering: bool) -> None:
        """At every clean window."""
        self.fresh += self._hop
        self.since_look += self._hop
        self._trusted -= self._hop
        self._named_for -= self._hop
        self._drives = log_odds > (DRIVES_DOWN_TO if self._drives else DRIVES_ABOVE)
        self._quiet = 0.0 if self._drives else self._quiet + self._hop
        self._driven += self._hop * self._drives
        self._unproven += self._hop * self._drives
        self._follows_look |= is_steering and 0 < self._driven <= LONGEST_UNPROVEN
        if self._trusted > 0:
            self.blocked = False
        elif self._unproven > LONGEST_UNPROVEN and not self.blocked:
            self.fresh = -SPIN_DOWN
            steered = self._follows_look and self._driven < LONGEST_STEERED
            self.blocked = not (self._is_look or (steered and not self._is_everywhere))
            self._unproven *= self.blocked
            self._named_for = NAMED_FOR * self.blocked
        if self.blocked:
            self._named = float(self._hertz[self._harmonic])
            self._named_for = max(self._named_for, 2 * self._hop)

    def check(self, sums: Sums, looks: deque[tuple[int, Array]]) -> None:
        """Every `CHECK_EVERY` while active. `looks` holds the patterns of all targets' looks."""
        if self._pattern is not None and self._has_gone(sums):
            if SHORTEST_LOOK <= self._driven <= LONGEST_LOOK and self._power > CLEAR_POWER:
                looks.append((self._harmonic, self._pattern))
            if self._driven >= SHORTEST_LOOK / 2 and not self.blocked:
                self.since_look = 0.0
            self._forget()
            return
        if self._drives or self._pattern is None:
            self._learn(sums)
        self._compare_with_front(sums)
        self._is_look = not self._is_everywhere and self._is_like(looks, sums)

    def _learn(self, sums: Sums) -> None:
        self._checks += 1
        whole = sums.blocks.sum(axis=1) / np.sqrt(self._seconds[-1])
        newest = whole[:, :, np.newaxis] * whole[:, np.newaxis].conj()
        weight = max(1 / self._checks, CHECK_EVERY / PATTERN_MEMORY)
        self._covariance = covariance = self._covariance + weight * (newest - self._covariance)
        white = sums.whitening @ covariance @ sums.whitening.mT
        values, vectors = np.linalg.eigh(white)
        self._harmonic = k = int((values[:, -1] * self._usable).argmax())
        # The largest eigenvalue of a few windows takes in noise from every direction.
        excess = np.clip(values[k].sum() - len(values[k]), values[k, -1] / 3, values[k, -1])
        self._power = float(excess / self._seconds[-1])
        self._pattern = np.linalg.solve(sums.whitening[k], vectors[k, :, -1])

    def _has_gone(self, sums: Sums) -> bool:
        """A sequential test along the line's own pattern, of Rice's law against Rayleigh's."""
        assert self._pattern is not None
        whitening, seconds = sums.whitening[self._harmonic], self._seconds[self._newest - 1]
        newest = whitening @ sums.blocks[self._harmonic, : self._newest].sum(axis=0)
        seen = power(np.vdot(_unit(whitening @ self._pattern), newest)) / seconds
        expected = min(WANED * self._power * seconds, STRONGEST)
        against = expected - np.log(np.i0(min(2 * np.sqrt(expected * seen), 100)))
        self._gone = max(0.0, self._gone + against * CHECK_EVERY / seconds)
        needed = GONE if self._driven <= LONGEST_LOOK else HUM_GONE
        return self._gone > needed * (QUIET_SHARE if self._quiet >= QUIET_FOR else 1)

    def _compare_with_front(self, sums: Sums) -> None:
        back, front = sums.back[self._harmonic].mean(axis=1), sums.front[self._harmonic]
        front = front[:, front[1] > DEAD_BELOW * back[1]]
        if not front.size:
            return
        newest = np.array([back, np.average(front, axis=1, weights=1 / front[1])])
        weight = 1.0 if np.isscalar(self._balance) else CHECK_EVERY / BALANCE_MEMORY
        self._balance = balance = self._balance + weight * (newest - self._balance)
        (at_back, back_noise), (at_front, front_noise) = balance
        at_back -= back_noise
        # Noise can hide a line as well as add to it, so both tests allow for it.
        if max(at_front, front_noise) + front_noise < FRONT_OF_A_LOOK * at_back:
            self._trusted = TRUSTED_FOR
        self._is_everywhere = at_front - 2 * front_noise > FRONT_OF_A_HUM * max(at_back, 0)

    def _is_like(self, looks: deque[tuple[int, Array]], sums: Sums) -> bool:
        assert self._pattern is not None
        whitening = sums.whitening[self._harmonic]
        own = _unit(whitening @ self._pattern)
        return len(own) >= FEWEST_ELECTRODES and any(
            abs(np.vdot(own, _unit(whitening @ pattern))) ** 2 > ALIKE_ABOVE
            for harmonic, pattern in looks
            if harmonic == self._harmonic
        )


class HumGuards:
    """One guard for each target of a stream."""

    def __init__(self, lines: Lines, hop: float, occipital: Array) -> None:
        """`occipital` marks the model's electrodes at which a response is strongest."""
        self._lines, self._occipital = lines, occipital
        self.guards = [HumGuard(lines, n, hop) for n in range(len(lines.hertz) // len(HARMONICS))]
        self._looks: deque[tuple[int, Array]] = deque(maxlen=LOOKS_KEPT)
        self._every, self._seen = max(1, round(CHECK_EVERY / hop)), 0

    def update(self, log_odds: Array, blocks: Array, whitening: Array, front: Array) -> None:
        """`blocks` are the model's electrodes through `Lines`, and `front` a window of others."""
        self._seen += 1
        # One line that comes and goes could be a machine's too.
        is_steering = sum(guard.since_look < STEERING_FOR for guard in self.guards) > 1
        for guard, odds in zip(self.guards, log_odds.tolist(), strict=True):
            guard.update(odds, is_steering)
        if self._seen % self._every or not any(guard.is_active for guard in self.guards):
            return
        at_back = self._powers(blocks[..., self._occipital])
        at_front = self._powers(self._lines(front)) if len(front) else at_back[..., :0]
        parts = (blocks[:, :, 0], whitening, at_back, at_front)
        by_target = zip(*(np.split(part, len(self.guards)) for part in parts), strict=True)
        for guard, own in zip(self.guards, by_target, strict=True):
            if guard.is_active:
                guard.check(Sums(*own), self._looks)

    def _powers(self, blocks: Array) -> Array:
        whole, free = power(blocks.sum(axis=1)), self._lines.free[..., np.newaxis]
        return np.stack([whole[:, 0], (whole[:, 1:] * free).sum(axis=1) / free.sum(axis=1)], axis=1)


def _unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) + 1e-30)
