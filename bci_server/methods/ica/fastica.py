"""FastICA, by scikit-learn."""

import warnings
from dataclasses import dataclass

from bci_server.core.signal import Array
from bci_server.methods.ica.base import Ica
from bci_server.methods.ica.components import end_to_end
from bci_server.methods.step import parameter


@dataclass(eq=False)
class FastIca(Ica):
    """Remove artifacts with FastICA, which finds the least Gaussian sources."""

    seed: int = parameter(0, "seed of the starting point", ge=0, lt=2**32)

    def separate(self, white: Array) -> Array:
        from sklearn.decomposition import FastICA
        from sklearn.exceptions import ConvergenceWarning

        ica = FastICA(whiten=False, max_iter=self.iterations, random_state=self.seed)
        with warnings.catch_warnings():
            # Near-Gaussian components turn among themselves for ever; artifacts settle early.
            warnings.simplefilter("ignore", ConvergenceWarning)
            ica.fit(end_to_end(white).T)
        return ica.components_
