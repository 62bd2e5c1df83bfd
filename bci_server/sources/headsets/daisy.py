"""Whether a Cyton has a Daisy, the module for channels 9 to 16, as its board's name says.

A Cyton sends packets of eight channels. With a Daisy, every other packet is the Daisy's. BrainFlow
does not ask which it is, so under the wrong name it splits one signal or interleaves two.

The packets tell. Where two electrodes take turns, the slow waves by which they differ appear
mirrored just below half the packet rate. One electrode has next to nothing there.
"""

from collections import deque

import numpy as np

from bci_server.core.signal import Array, Chunk

WITH_DAISY = {"cyton": "cyton-daisy", "cyton-wifi": "cyton-daisy-wifi"}
WITHOUT_DAISY = {daisy: plain for plain, daisy in WITH_DAISY.items()}
VOTES = 5
"""Each second is judged, and the majority of so many decides."""
SLOW, QUIET = slice(2, 14), slice(28, 48)
"""In hertz from either end of the spectrum."""


class DaisyCheck:
    def __init__(self, name: str, rate: float) -> None:
        self._name, self._second = name, 2 * round(rate / 2)
        self._applies = name in WITH_DAISY | WITHOUT_DAISY and rate >= 100
        self._pieces: list[Array] = []
        self._votes: deque[bool] = deque(maxlen=VOTES)

    def __call__(self, chunk: Chunk) -> str:
        """What is wrong, as far as the last few seconds show it, or nothing."""
        if not self._applies:
            return ""
        self._pieces = [chunk.samples] if chunk.missing else [*self._pieces, chunk.samples]
        if sum(piece.shape[1] for piece in self._pieces) >= self._second:
            second, rest = np.hsplit(np.concatenate(self._pieces, axis=1), [self._second])
            self._votes.append((_is_interleaved if self._name in WITH_DAISY else _is_split)(second))
            self._pieces = [rest]
        if 2 * sum(self._votes) <= len(self._votes):
            return ""
        if self._name in WITH_DAISY:
            return (
                "This Cyton has a Daisy, whose channels are mixed into the first eight; "
                f"choose the board '{WITH_DAISY[self._name]}', or take the Daisy off."
            )
        return (
            "Channels 9 to 16 are copies of 1 to 8, so this Cyton has no Daisy; "
            f"choose the board '{WITHOUT_DAISY[self._name]}', or press the Daisy on firmly."
        )


def _is_interleaved(packets: Array) -> bool:
    _, mirrored, quiet, offset = _powers(packets)
    return bool(((mirrored > 4 * quiet) | (offset > 100 * quiet)).sum() >= 3)


def _is_split(samples: Array) -> bool:
    """The electrodes of a true Daisy also differ in their offsets, which muscle does not hide."""
    slow, mirrored, quiet, offset = _powers(np.stack([samples[8:], samples[:8]], 2).reshape(8, -1))
    has_signal = slow > 10 * quiet
    is_one = has_signal & (mirrored < 3 * quiet) & (offset < 30 * quiet)
    return bool(is_one.sum() >= max(2, 0.6 * has_signal.sum()))


def _powers(packets: Array) -> tuple[Array, Array, Array, Array]:
    """Of one second: slow waves, their mirror image, the band below that, and a mirrored offset."""
    centred = packets - packets.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(centred * np.hanning(packets.shape[1]))) ** 2 + 1e-6
    mirror = power[:, ::-1]
    # Medians, since mains and its harmonics fall into these bands too.
    bands = (power[:, SLOW], mirror[:, SLOW], mirror[:, QUIET])
    slow, mirrored, quiet = (np.median(band, axis=1) for band in bands)
    return slow, mirrored, quiet, mirror[:, 0]
