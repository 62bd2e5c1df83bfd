"""How the pretrained weights are scaled for a layout, and whether it can do much at all."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bci_server.core.signal import Array
from bci_server.methods.motor.scalp import GRID, coverage, eeg_spread, score_spread

SPARSE_UNDER, SPARSE_MARGIN = 30, 0.85
"""Electrodes, and a factor. On fewer, real rest strays further than plain noise would."""
SHORTEST = 0.5
"""Features that are scaled to a smaller length than this give no move at all."""
WANTED_SPREAD = 1.13
"""In units of `eeg_spread` on the whole grid. It was set on the default layout of a Cyton."""
WEAK_FROM, MOST_RAISED, USELESS_FROM = 1.25, 1.5, 1.85
"""Factors that a layout's scores lack. Past the last, raising them gives moves at random."""

_ADVICE = "calibrate, or drive with --model blink. Set up shows what these electrodes allow."


@dataclass(frozen=True)
class Layout:
    channels: Sequence[str]
    lead: Array
    """The weights for any move against rest."""
    direction: Array | None
    """Those for left against right, if there are both."""

    def factor(self, raise_weak: bool) -> float:
        """What makes the scores stray at rest about as far as on the whole grid.

        A cap that crowds around C3 and C4 would otherwise move twice as often unasked, and one
        with little else near them hardly ever.
        """
        lacking = self._lacking() if raise_weak else 1.0
        raised = min(lacking, MOST_RAISED) if WEAK_FROM <= lacking < USELESS_FROM else 1.0
        return raised * self._length() / math.sqrt(coverage(tuple(self.channels)) or 1)

    def warning(self) -> str:
        if (lacking := self._lacking()) >= USELESS_FROM:
            return (
                "These electrodes see too little of the motor cortex for the pretrained decoder, "
                f"so it will hardly ever move; {_ADVICE}"
            )
        if lacking >= WEAK_FROM:
            return (
                "These electrodes see little of the motor cortex, so the pretrained decoder "
                f"answers only about one attempt in ten; {_ADVICE}"
            )
        return ""

    def _length(self) -> float:
        margin = SPARSE_MARGIN if len(self.channels) < SPARSE_UNDER else 1.0
        ratio = score_spread(self.lead, GRID) / max(score_spread(self.lead, self.channels), 1e-9)
        return min(max(margin * ratio, SHORTEST), 1)

    def _lacking(self) -> float:
        """A move needs both its lead and its direction, so the two count alike."""
        if self.direction is None or len(self.channels) >= SPARSE_UNDER:
            return 1.0
        ratios = (
            eeg_spread(weights, GRID) / max(eeg_spread(weights, self.channels), 1e-9)
            for weights in (self.lead, self.direction)
        )
        return WANTED_SPREAD * math.sqrt(math.prod(ratios)) / self._length()
