"""Where each class lies for one person, judged from their few trials and from other people's.

The numbers here were fitted on eegmmidb: they are what best predicts a person's next run.
"""

import numpy as np

from bci_server.core.classes import REST
from bci_server.core.signal import Array
from bci_server.methods.motor.population import CLASSES, MIRRORED
from bci_server.methods.motor.scalp import leftward, mirror_signs

REST_WEIGHT = 2.5
"""How much more a trial says of moving against rest than of one move against another."""
SIDEWAYS = 0.16
"""How much of a person's pattern for either hand, split by side, tells the hands apart."""


def blended_means(own: Array, others: Array, names: list[str], share: float) -> Array:
    """(n_classes, n_features), in which `share` is the person's part of what tells moves apart."""
    # Heads are nearly symmetric, so what the mirror image contradicts needs more trials to count.
    opposites = [CLASSES[MIRRORED[CLASSES.index(name)]] for name in names]
    signs = np.resize(mirror_signs(), own.shape[1])
    images = [
        own[names.index(opposite)] * signs if opposite in names else mean
        for mean, opposite in zip(own, opposites, strict=True)
    ]
    change = own + (1 - share) / 2 * (np.array(images) - own) - others

    common = change[[name != REST for name in names]].mean(axis=0)
    rest_share = REST_WEIGHT * share / (REST_WEIGHT * share + 1 - share)
    means = others + rest_share * common + share * (change - common)
    if REST in names:
        rest = names.index(REST)
        means[rest] = others[rest] + rest_share * change[rest]
        if "left" in names and "right" in names:
            hands = [names.index("left"), names.index("right")]
            # The rhythm that either hand weakens is known sooner than how the two differ.
            sideways = leftward(own[hands].mean(axis=0) - own[rest])
            means[hands] += np.outer([1, -1], SIDEWAYS * rest_share * (1 - share) * sideways)
    return means
