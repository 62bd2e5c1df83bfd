from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bci_server.core.channels import is_eog
from bci_server.core.connectors import refuse_connectors
from bci_server.core.errors import BciError, name_list
from bci_server.core.signal import Array, SignalInfo
from bci_server.methods.motor.scalp import distances
from bci_server.methods.selection.electrodes import ElectrodeSelection
from bci_server.methods.step import parameter

EYE_SITES = ("Fp1", "Fp2", "F7", "F8")
ENOUGH = 8
"""A sparse cap is topped up to this many with its nearest other electrodes."""
NEAR, IN_REACH = 1.6, 3.0
"""Distances, in steps of the 10-10 grid."""


@dataclass(eq=False)
class MotorStrip(ElectrodeSelection):
    """Keep the electrodes over and around the motor cortex, whatever the cap."""

    eyes: bool = parameter(False, "Keep EOG, Fp1, Fp2, F7 and F8 too, for an ICA that follows")

    any_montage: ClassVar[bool] = True

    def fit(self, x: Array, y: Array | None = None) -> Self:
        return self._cover()

    def narrowed(self, signal: SignalInfo) -> Self:
        return super().narrowed(signal)._cover()

    def head_maps(self) -> Mapping[str, Array]:
        return {} if self.eyes else super().head_maps()

    def _cover(self) -> Self:
        channels = self.input_signal.channels
        refuse_connectors(channels)
        if distances(channels, ("C3", "C4")).min(axis=0).max() > NEAR:
            raise BciError(
                f"The channels ({name_list(channels)}) do not cover the motor strip; "
                "imagined movement needs an electrode at or next to each of C3 and C4. On a "
                "headband, drive with --model blink."
            )
        away = distances(channels).min(axis=1)
        away[[name.startswith(("Fp", "AF")) or name in EYE_SITES for name in channels]] = np.inf
        chosen = away < 0.1
        chosen[
            [row for row in np.argsort(away, kind="stable")[:ENOUGH] if away[row] < IN_REACH]
        ] = True
        if self.eyes:
            chosen |= [name in EYE_SITES or is_eog(name) for name in channels]
        return self.choose(np.flatnonzero(chosen).tolist())
