"""The power of the mu and beta rhythms over a whole recording, for figures. No score uses it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_server.core.signal import Array
from bci_server.decoding.montage import match_channels
from bci_server.recordings.recording import Recording

BANDS = {"8 to 13 Hz": (8, 13), "13 to 30 Hz": (13, 30)}
WINDOW_SECONDS = 1.0
STEP_SECONDS = 0.125


class BandPower(NamedTuple):
    times: Array
    """The middle of each window."""
    power: Array
    """(n_windows, n_channels, n_bands), in proportion to µV²."""

    def at(self, times: Array) -> Array:
        """The power in the windows nearest to these times; NaN where signal was lost."""
        if not len(self.times):
            return np.full((*times.shape, *self.power.shape[1:]), np.nan)
        nearest = np.searchsorted(self.times, times - STEP_SECONDS / 2).clip(0, len(self.times) - 1)
        is_near = np.abs(self.times[nearest] - times) < STEP_SECONDS
        return np.where(is_near[..., None, None], self.power[nearest], np.nan)


def band_power(recording: Recording, channels: Sequence[str]) -> BandPower:
    montage, rate = match_channels(channels, recording.info.channels, None), recording.info.rate
    length, step = max(4, round(WINDOW_SECONDS * rate)), max(1, round(STEP_SECONDS * rate))
    hertz = np.fft.rfftfreq(length, 1 / rate)
    bins = np.array([(low <= hertz) & (hertz < high) for low, high in BANDS.values()]).T
    times, power = [np.empty(0)], [np.empty((0, len(channels), len(BANDS)))]
    kept, position = np.empty((len(channels), 0)), 0
    for chunk in recording.chunks():
        if chunk.missing:
            kept, position = kept[:, :0], position + kept.shape[1] + chunk.missing
        samples = np.where(np.isfinite(chunk.samples), chunk.samples, np.nan)
        kept = np.hstack([kept, montage.matrix @ samples[montage.rows]])
        if kept.shape[1] >= length:
            windows = sliding_window_view(kept, length, axis=1)[:, ::step].swapaxes(0, 1)
            tapered = (windows - windows.mean(axis=2, keepdims=True)) * np.hanning(length)
            power.append(np.abs(np.fft.rfft(tapered) / length) ** 2 @ bins)
            times.append((position + step * np.arange(len(windows)) + length / 2) / rate)
            kept, position = kept[:, step * len(windows) :], position + step * len(windows)
    return BandPower(np.concatenate(times), np.concatenate(power))
