"""Infomax, by MNE."""

from dataclasses import dataclass

from bci_server.core.signal import Array
from bci_server.methods.ica.base import Ica
from bci_server.methods.ica.components import end_to_end
from bci_server.methods.step import parameter

# MNE's defaults, 1 and 1e-12, take several times as long.
_BLOCKS_BETWEEN_KURTOSIS_CHECKS = 50
_SETTLED_CHANGE = 1e-6


@dataclass(eq=False)
class Infomax(Ica):
    """Remove artifacts with Infomax ICA, which maximises the entropy of the squashed sources."""

    extended: bool = parameter(True, "also separate sub-Gaussian sources, such as mains hum")
    seed: int = parameter(0, "seed of the order in which samples are visited", ge=0, lt=2**32)

    def separate(self, white: Array) -> Array:
        from mne import use_log_level
        from mne.preprocessing import infomax

        # MNE logs to stdout, which is kept for data.
        with use_log_level("error"):
            return infomax(
                end_to_end(white).T,
                extended=self.extended,
                ext_blocks=_BLOCKS_BETWEEN_KURTOSIS_CHECKS,
                w_change=_SETTLED_CHANGE,
                max_iter=self.iterations,
                random_state=self.seed,
            )
