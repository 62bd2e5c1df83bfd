"""Taking samples from an inlet, into memory that is allocated once."""

import ctypes

import numpy as np

from bci_server.core.signal import Array
from bci_server.sources.lsl.library import pylsl


class Intake:
    """Does what `pull_chunk` with `min_samples` does, without building arrays and pointers anew."""

    def __init__(self, stream: pylsl.StreamInfo, most: int) -> None:
        self._most, self._width = most, stream.channel_count()
        self._values: Array | None = None
        self._stamps = (ctypes.c_double * most)()
        self._error = ctypes.c_int()

    def __call__(
        self, inlet: pylsl.StreamInlet, timeout: float, least: int
    ) -> tuple[Array, list[float]]:
        """Waits for `least` samples, and then takes what else there is."""
        if inlet.np_dtype is None:
            texts, stamps = inlet.pull_chunk(timeout, self._most, min_samples=least, as_numpy=True)
            return texts, stamps.tolist()
        if self._values is None:
            self._values = np.empty((self._most, self._width), inlet.np_dtype)
            self._address, self._stride = self._values.ctypes.data, self._values.strides[0]
        count = self._pull(inlet, 0, min(least, self._most), timeout) if least else 0
        if least <= count < self._most:
            count += self._pull(inlet, count, self._most - count, 0.0)
        return self._values[:count], self._stamps[:count]

    def _pull(self, inlet: pylsl.StreamInlet, first: int, count: int, timeout: float) -> int:
        n_values: int = inlet.do_pull_chunk(
            inlet.obj,
            ctypes.c_void_p(self._address + first * self._stride),
            ctypes.byref(self._stamps, first * ctypes.sizeof(ctypes.c_double)),
            ctypes.c_size_t(count * self._width),
            ctypes.c_size_t(count),
            ctypes.c_double(timeout),
            ctypes.byref(self._error),
        )
        if self._error.value:
            pylsl.util.handle_error(self._error)
        return n_values // self._width
