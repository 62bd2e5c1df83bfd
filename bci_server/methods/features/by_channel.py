"""Features that come channel by channel. All zeros stand for a channel without signal."""

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array, SignalInfo


def by_channel(x: Array, signal: SignalInfo, user: str) -> Array:
    """Shaped (n_windows, n_channels, n_features), with NaN for a channel without signal."""
    each, spare = divmod(x.shape[1], len(signal.channels))
    if spare:
        raise BciError(
            f"The step '{user}' needs the same features for each channel; "
            "put it after one such as 'seizure-features' or 'band-power'."
        )
    x = x.reshape(len(x), len(signal.channels), each).astype(float)
    x[~x.any(axis=2)] = np.nan
    return x
