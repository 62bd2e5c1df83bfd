"""Imagery on cue. Knowing when to look, the engine needs less evidence than for a free signal."""

from statistics import fmean

from bci_server.engine.riding.signals import Signals

CUE, LEAD_IN = 4.0, 2.0
"""Seconds for which a cue lasts, and from one verdict to the next cue."""
BEFORE, DURING = (-1.0, 0.5), (2.0, 5.0)
"""Seconds from a cue in which the evidence is still at rest, and in which it follows the cue."""


class CuedTrial:
    """The evidence around one cue, for one move against another or against none."""

    def __init__(self, start: float, move: str, other: str | None) -> None:
        self.start, self._move, self._other = start, move, other
        self._before: list[float] = []
        self._during: list[tuple[float, float]] = []
        self.is_cued = self.is_over = False

    def update(self, signals: Signals) -> None:
        since, levels = signals.t - self.start, signals.levels
        self.is_cued, self.is_over = 0 <= since < CUE, since >= DURING[1]
        if levels and BEFORE[0] <= since < BEFORE[1]:
            self._before.append(sum(levels.values()))
        elif levels and DURING[0] <= since < DURING[1]:
            lead = levels[self._move] - (levels[self._other] if self._other else 0.0)
            self._during.append((lead, sum(levels.values())))
        elif signals.fault and since >= BEFORE[0]:
            self._before.clear()

    def result(self) -> tuple[float, float]:
        """How far the move led the other, and how far any rose. Both 0 if the signal was bad."""
        if not (self._before and self._during):
            return 0.0, 0.0
        lead, level = map(fmean, zip(*self._during, strict=True))
        return lead, level - fmean(self._before)
