"""Signal that has been seen before. Live EEG never has."""

import math

import numpy as np

from bci_server.core.signal import Array

PRINT_SECONDS, PRINT_SAMPLES = 0.25, 24
MOST_PRINTS = 7200
"""An hour's worth, at two a second."""
_MULTIPLIERS = np.random.default_rng(0).integers(2**62, size=PRINT_SAMPLES).astype(np.uint64) | 1

ECHO_BAND = (8.0, 30.0)
ECHO_RATE, ECHO_SECONDS, ECHO_SAMPLES = 125.0, 1.5, 8192
SOONEST_ECHO = 0.25
SEARCH_EVERY = 2
SAME_ABOVE, LIKE_ABOVE, IN_STEP_ABOVE = 0.985, 0.8, 0.7


def two_channels(samples: Array) -> Array:
    """A blend of each half of the channels, so that no one channel speaks for both.

    They come out the same to the last bit, wherever in an array their samples lie.
    """
    weighted = np.cos(2.4 * np.arange(len(samples)) + 0.5)[:, np.newaxis] * samples
    return np.array(
        [weighted[::2].sum(axis=0), weighted[min(1, len(samples) - 1) :: 2].sum(axis=0)]
    )


class Copies:
    """Finds exact copies, by keeping one fingerprint of each stretch and looking for it in all."""

    def __init__(self, rate: float) -> None:
        self._taps = np.arange(PRINT_SAMPLES) * max(1, round(PRINT_SECONDS * rate / PRINT_SAMPLES))
        self._reach = int(self._taps[-1])
        self._prints: dict[int, None] = {}
        self.interrupt()

    def interrupt(self) -> None:
        self._tail: Array = np.empty(0)

    def __call__(self, new: Array) -> bool:
        joined = np.concatenate([self._tail, new[0] + new[1]])
        self._tail = joined[-self._reach :]
        if len(joined) <= self._reach:
            return False
        starts = np.arange(len(joined) - self._reach)[:, np.newaxis]
        stretches = joined.view(np.uint64)[starts + self._taps]
        prints = (stretches @ _MULTIPLIERS).tolist()
        found = not self._prints.keys().isdisjoint(prints)
        # A held value is a fault of its own, and two of them prove nothing.
        if len(set(stretches[-1].tolist())) > PRINT_SAMPLES // 4:
            self._prints[prints[-1]] = None
            if len(self._prints) > MOST_PRINTS:
                del self._prints[next(iter(self._prints))]
        return found


class Echoes:
    """Finds copies of the last half minute or more that noise or a filter has altered a little."""

    def __init__(self, rate: float) -> None:
        self._kernel = _band_pass(rate)
        self._stride, self._taken = max(1, int(rate / ECHO_RATE)), 0
        rate /= self._stride
        self._length, self._soonest = round(ECHO_SECONDS * rate), round(SOONEST_ECHO * rate)
        self._bins = slice(*(round(hertz * ECHO_SECONDS) for hertz in ECHO_BAND))
        self._taper = np.hanning(self._length)
        self._past: Array = np.empty((2, 0))
        self._tail: Array | None = None
        self._found, self._calls = False, 0

    def interrupt(self) -> None:
        """The past is kept, and is searched at the next call."""
        self._tail, self._found, self._calls = None, False, SEARCH_EVERY - 1

    def __call__(self, new: Array) -> bool:
        if self._tail is None:
            self._tail = np.repeat(new[:, :1], len(self._kernel) - 1, axis=1)
        joined = np.concatenate([self._tail, new], axis=1)
        self._tail = joined[:, new.shape[1] :]
        first = -self._taken % self._stride
        kept = [np.convolve(row, self._kernel, "valid")[first :: self._stride] for row in joined]
        self._taken, self._calls = self._taken + new.shape[1], self._calls + 1
        self._past = np.concatenate([self._past, kept], axis=1)[:, -ECHO_SAMPLES:]
        if self._calls % SEARCH_EVERY == 0 and self._past.shape[1] > self._length + self._soonest:
            newest = self._past[:, -self._length :]
            start = _likest_start(self._past[0, : -self._soonest], newest[0])
            self._found = all(
                map(self._is_echo, newest, self._past[:, start : start + self._length])
            )
        return self._found

    def _is_echo(self, newest: Array, earlier: Array) -> bool:
        likeness = newest @ earlier / (_norm(newest) * _norm(earlier))
        if likeness < LIKE_ABOVE or likeness > SAME_ABOVE:
            return bool(likeness > SAME_ABOVE)
        # A strong rhythm is like its own past too, but only at its own frequency.
        now, then = np.fft.rfft(np.array([newest, earlier]) * self._taper)[:, self._bins]
        return bool(np.cos(np.angle(now * then.conj())).mean() > IN_STEP_ABOVE)


def _likest_start(past: Array, newest: Array) -> int:
    both = np.zeros((2, 1 << math.ceil(math.log2(len(past)))), dtype=np.float32)
    both[0, : len(past)], both[1, : len(newest)] = past, newest / _norm(newest)
    spectra = np.fft.rfft(both)
    products = np.fft.irfft(spectra[0] * spectra[1].conj())[: len(past) - len(newest) + 1]
    total = np.concatenate([[0], np.cumsum(past * past)])
    energies = total[len(newest) :] - total[: -len(newest)]
    return int(np.argmax(products / np.sqrt(energies + 1e-9 * total[-1] + 1e-30)))


def _norm(values: Array) -> float:
    return math.sqrt(values @ values) + 1e-30


def _band_pass(rate: float) -> Array:
    times = np.arange(-round(0.15 * rate), round(0.15 * rate) + 1) / rate
    low, high = (2 * hertz / rate * np.sinc(2 * hertz * times) for hertz in ECHO_BAND)
    taper = np.blackman(len(times))
    kernel = (high - low) * taper
    return kernel - taper * kernel.sum() / taper.sum()
