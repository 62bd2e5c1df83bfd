"""Which electrodes have been bad for so long that it is better to do without them."""

from collections.abc import Callable

import numpy as np

from bci_server.core.signal import Array

# Seconds.
DEAD_AFTER, DEAD_AT_START_AFTER, ALIVE_AFTER = 2.0, 0.25, 30.0

CanSpare = Callable[[Array], bool]
"""Whether a model can do without the electrodes that are marked."""


class DeadElectrodes:
    def __init__(self, n_channels: int, hop: float, can_spare: CanSpare) -> None:
        self._hop, self._can_spare = hop, can_spare
        self.faults = np.zeros(n_channels, dtype=np.int8)
        """What is or was wrong with each that is dead, and 0 for the others."""
        self._badness = np.full(n_channels, DEAD_AFTER - DEAD_AT_START_AFTER)
        self._good_for = np.zeros(n_channels)
        self._started, self._all_well = False, False

    def update(self, faults: Array) -> bool:
        """Takes the faults of one hop. True if that changes which are dead."""
        if self._all_well and not faults.any():
            return False
        bad, dead = faults > 0, self.faults > 0
        if not self._started:
            self._started, self._badness = True, self._badness * bad
        # One that comes and goes is no better than one that stays bad.
        change = np.where(bad, self._hop, -self._hop / 4)
        self._badness = np.clip(self._badness + change, 0, DEAD_AFTER)
        self._good_for = np.where(bad, 0, self._good_for + self._hop)
        staying = dead & (self._good_for < ALIVE_AFTER)
        wanted = staying | (self._badness >= DEAD_AFTER)
        # While the whole signal is bad, no one electrode is to blame.
        if (wanted != staying).any() and not self._can_spare(wanted | bad):
            wanted = staying
        self.faults = np.where(wanted & ~dead, faults, self.faults * wanted)
        self._all_well = not (wanted.any() or self._badness.any())
        return bool((wanted != dead).any())
