"""The gate's slow half, which looks at seconds of signal: is it EEG, and has the cap changed?"""

import numpy as np

from bci_server.core.signal import Array, SignalInfo
from bci_server.gate.cap_changes import CapChangeDetector
from bci_server.gate.quality import Fault, middle
from bci_server.gate.recognition import Recogniser
from bci_server.gate.repeats import Copies, Echoes, two_channels
from bci_server.gate.window_spectra import (
    LOWEST_RATE,
    SpectrumAnalyser,
    WindowSpectra,
    correlations,
)

UNSTEADY_FOR = 3
"""Looks, by the last of which the spectra hold nothing from before the change."""
STEADY_WITHIN, STEADY_EVERY = 0.25, 4
"""The change in log noise from one look to the next, and looks between spectra within that."""
FAINT_BELOW, UNRELATED_BELOW = -18.0, 0.5
"""Decibels from the median channel, and correlation with any other channel.
An electrode beside the reference is faint too, but has much in common with its neighbours."""
AMPLIFIER_NOISE = -12.0
"""Decibels, about 3 µV. Above it, a channel is faint only because the others hold an artifact."""


class SlowChecks:
    """A `thorough` one also finds loops that are not exact, and changes at the cap."""

    def __init__(self, info: SignalInfo, thorough: bool, passes_needed: int) -> None:
        """A refusal ends once so many looks in a row have found EEG."""
        self._passes = passes_needed
        self._rate, self._thorough = info.rate, thorough and info.rate >= LOWEST_RATE
        self._analyser = SpectrumAnalyser(max(info.rate, 1.0))
        self.length = self._analyser.length
        self._recogniser = Recogniser(info.channels)
        self._detector: CapChangeDetector | None = None
        self._detector_rows = b""
        self._last_found = Fault.NONE
        self.not_eeg_reason = Fault.NONE
        """What the signal looks like, if it is not EEG."""
        self.silent: Array | None = None
        """The inputs that carry nothing of what the others do, if there are any."""
        self._passes_needed = self._unsteady_for = self._looks = 0
        self._level = np.full(len(info.channels), np.inf)
        self._copies = Copies(self._rate)
        self._echoes = Echoes(self._rate) if self._thorough else None

    def interrupt(self, raw: Array) -> None:
        """Takes the unseen samples before a gap. A loop may be too short for any look."""
        if raw.size and self._copies(two_channels(raw)):
            self._conclude(Fault.REPEATS, most_bad=False)
        self._copies.interrupt()
        if self._echoes:
            self._echoes.interrupt()

    def look(
        self, samples: Array, raw: Array, bad: Array, dead: Array, noise: Array
    ) -> Array | None:
        """Gives each channel's fault if the cap has changed.

        `raw` is the unseen end of `samples`, before mains removal. The `bad` channels have faults
        of their own, and `noise` is that of the newest span.
        """
        most_bad = 2 * int(np.count_nonzero(bad | dead)) >= len(bad)
        # Fingerprints take every channel, so that they hold when one is set aside.
        copied = self._copies(two_channels(raw))
        echoed = self._echoes and self._echoes(two_channels(samples[~dead, -raw.shape[1] :]))
        repeats = Fault.REPEATS if copied or echoed else Fault.NONE
        if self._rate < LOWEST_RATE:
            self._conclude(repeats, most_bad)
            return None
        if not (self._thorough or repeats or self._is_worth_analysing(noise)):
            return None
        whole = self._analyser(samples[:, -self.length :])
        rows = np.flatnonzero(~dead if most_bad else ~(bad | dead))
        spectra = whole.of(rows)
        found = self._recogniser(spectra, rows, self._passes_needed > 0) or repeats
        if _is_faint(spectra) and not np.array_equal(raw[:, -1], samples[:, -1]):
            found = Fault.ONLY_MAINS
        self._conclude(found, most_bad)
        self.silent = _silent(whole) if self._thorough and not self.not_eeg_reason else None
        if self.not_eeg_reason:
            return None
        if not most_bad:
            self._recogniser.learn()
        # Most channels at fault may be a rise in gain, but a few would spoil the comparison.
        if self._thorough and (most_bad or not (bad & ~dead).any()):
            return self._changes(spectra, rows, len(bad), only_gain=most_bad)
        return None

    def _is_worth_analysing(self, noise: Array) -> bool:
        """A ward has many beds, so steady signal that moves nobody is analysed less often."""
        level = np.log(noise + 1e-3)
        moved = np.count_nonzero(np.abs(level - self._level) > STEADY_WITHIN)
        if self.not_eeg_reason or self._recogniser.white_for or 4 * moved > len(level):
            self._unsteady_for = UNSTEADY_FOR
        self._level, self._looks = level, self._looks + 1
        self._unsteady_for -= 1
        return self._unsteady_for >= 0 or self._looks % STEADY_EVERY == 0

    def _conclude(self, found: Fault, most_bad: bool) -> None:
        if found:
            if not self.not_eeg_reason or found == self._last_found:
                self.not_eeg_reason = found
            # An artifact hides the EEG only for as long as it lasts.
            self._passes_needed = 0 if most_bad else self._passes
        else:
            self._passes_needed = max(0, self._passes_needed - 1)
            self.not_eeg_reason = self.not_eeg_reason if self._passes_needed else Fault.NONE
        self._last_found = found

    def _changes(
        self, spectra: WindowSpectra, rows: Array, n_channels: int, only_gain: bool
    ) -> Array | None:
        if self._detector is None or self._detector_rows != rows.tobytes():
            self._detector, self._detector_rows = CapChangeDetector(len(rows)), rows.tobytes()
        change = self._detector(spectra)
        if change is None or (only_gain and not (change[0] == Fault.GAIN and change[1].all())):
            return None
        self._detector = None
        faults = np.zeros(n_channels, dtype=np.int8)
        faults[rows[change[1]]] = change[0]
        return faults


def _is_faint(spectra: WindowSpectra) -> bool:
    return bool(spectra.levels[:, 1:].mean() < AMPLIFIER_NOISE)


def _silent(spectra: WindowSpectra) -> Array | None:
    levels = spectra.levels.T[1:]
    faint = (levels - middle(levels)[:, np.newaxis]).mean(axis=0) < FAINT_BELOW
    faint &= levels.mean(axis=0) < AMPLIFIER_NOISE
    if not faint.any():
        return None
    others = correlations(spectra.covariances.sum(axis=0)) - np.eye(len(faint))
    return faint & (np.abs(others).max(axis=1) < UNRELATED_BELOW)
