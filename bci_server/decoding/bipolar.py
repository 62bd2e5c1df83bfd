"""Signal as people read it for seizures: a bipolar montage."""

from itertools import pairwise

import numpy as np

from bci_server.core.channels import electrodes_of, is_eeg
from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.decoding.montage import Montage, choose_channels, match_channels

CHAINS = (
    "Fp1 F7 T7 P7 O1",
    "Fp2 F8 T8 P8 O2",
    "Fp1 F3 C3 P3 O1",
    "Fp2 F4 C4 P4 O2",
    "Fz Cz Pz",
)
"""The longitudinal montage, or double banana."""
MOST_TRACES = 32


def bipolar_montage(labels: tuple[str, ...]) -> Montage:
    """Neighbours are paired where the usual pairs are few. Unknown channels stay as they are."""
    chains = [chain.split() for chain in CHAINS]
    usual = [f"{a}-{b}" for sites in chains for a, b in pairwise(sites)]
    n_sites = len({site for label in labels for site in electrodes_of(label)})
    try:
        pairs = choose_channels(usual, labels, max(1, min(n_sites - 2, 12)), 2)
        return match_channels(pairs[:MOST_TRACES], labels, None)
    except BciError:
        rows = ([n for n, label in enumerate(labels) if is_eeg(label)] or [0])[:MOST_TRACES]
        return Montage(tuple(labels[row] for row in rows), rows, np.eye(len(rows)))


def bridged(samples: Array, lost: Array) -> Array:
    """Straight lines across what is lost, so that the filter does not ring there."""
    for row, holes in zip(samples, lost, strict=True):
        known = np.flatnonzero(~holes)
        row[holes] = np.interp(np.flatnonzero(holes), known, row[known]) if len(known) else 0.0
    return samples
