"""Intent from the last three seconds of scores, and from nothing before.

The weights over time are plain averages, set by hand. Learned ones would pick up when a cue comes
and what it evokes, and a person who drives has no cues.
"""

from collections import deque
from itertools import islice

from bci_server.methods.motor.intent import Intent, logistic, shares_of

MEMORY, NOW, EARLIER = 3.0, 0.375, 1.0
"""Seconds: all that counts, and its newest and oldest parts, which are compared."""

CONTRAST = 0.4
"""The part of rest's level that comes from the oldest leads. Under half, so that a move lasts."""
# From scores to log-odds, for a gap of 1. Direction outweighs the rest: a wrong turn costs most.
WHICH_GAIN, WHETHER_GAIN, ATTENTION_GAIN = 2.7, 0.48, 1.2
BRAKE_GAIN = 1.5
"""Added where the lead is under the middle, so that a move ends soon after the imagery does."""


class RecentIntent(Intent):
    """`gap` is how much more a move should lead than at rest.

    `priors` are log-odds for each move against the others, and `eagerness` for any against rest.
    """

    def __init__(
        self,
        priors: list[float],
        rest_at: int | None,
        move_odds: float,
        gap: float,
        eagerness: float,
        hop: float,
    ) -> None:
        super().__init__(len(priors), rest_at, move_odds)
        self._priors, self._middle, self._eagerness = priors, gap / 2, eagerness
        # A gap that is estimated from few trials is too wide, and the more so the wider it is.
        self._trust = gap ** (-1 / 3)
        self._size, self._now, self._earlier = (
            max(1, round(seconds / hop)) for seconds in (MEMORY, NOW, EARLIER)
        )
        self.clear()

    def clear(self) -> None:
        self._scores = [deque([0.0] * self._size, self._size) for _ in self._priors]
        self._leads = deque([self._level.value] * self._size, self._size)
        self._shares = shares_of(self._priors)

    def weigh(self, rest: float, moves: list[float], learn: bool) -> tuple[list[float], float]:
        lead = sum(share * score for share, score in zip(self._shares, moves, strict=True)) - rest
        self._leads.append(lead)
        now = sum(islice(reversed(self._leads), self._now)) / self._now
        if learn:
            self._level.learn(now)
        earlier = sum(islice(self._leads, self._earlier)) / self._earlier
        middle = CONTRAST * earlier + (1 - CONTRAST) * self._level.value + self._middle

        # What looks like rest says little about which move is meant.
        attention = 0.5
        if self._rest_at is not None:
            attention = logistic(ATTENTION_GAIN * self._trust * (lead - middle))
        for past, score in zip(self._scores, moves, strict=True):
            past.append(attention * score)
        gain = WHICH_GAIN * self._trust / self._size
        self._shares = shares_of(
            [
                gain * sum(past) + prior
                for past, prior in zip(self._scores, self._priors, strict=True)
            ]
        )
        excess = self._trust * (now - middle)
        return self._shares, self._eagerness + WHETHER_GAIN * excess + BRAKE_GAIN * min(excess, 0)
