"""SOBI (Belouchrani et al. 1997)."""

from dataclasses import dataclass

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.methods.ica.base import Ica
from bci_server.methods.ica.diagonalise import joint_diagonaliser
from bci_server.methods.step import parameter


@dataclass(eq=False)
class Sobi(Ica):
    """Remove artifacts with SOBI, which jointly diagonalises time-lagged covariances."""

    lags: int = parameter(50, "the longest lag in samples; half a window at most is used", ge=1)

    def separate(self, white: Array) -> Array:
        longest = min(self.lags, white.shape[2] // 2)
        if not longest:
            raise BciError("SOBI cannot lag a window of one sample; use a longer window.")
        return joint_diagonaliser(lagged_covariances(white, longest), self.iterations)


def lagged_covariances(windows: Array, longest: int) -> Array:
    """Symmetric covariances at lags 1 to `longest`. No pair of samples spans two windows."""
    n_windows, _, n_samples = windows.shape
    matrices = np.array(
        [
            np.sum(windows[:, :, lag:] @ windows[:, :, :-lag].mT, axis=0)
            / (n_windows * (n_samples - lag))
            for lag in range(1, longest + 1)
        ]
    )
    return (matrices + matrices.mT) / 2
