"""A ward's amplifiers, run as a program with FILE PREFIX COUNT [URL]. It reads URL's events."""

import itertools
import pickle
import signal
import sys
import threading
import time
from collections import deque
from pathlib import Path

import numpy as np
from websockets.sync.client import connect

from bci_server.sources.lsl.library import pylsl
from benchmarks.speed.programs import outlet
from benchmarks.speed.signals import Played

CHUNKS_A_SECOND, PHASES = 16, 16
CRYSTAL = 1.001
"""Their clock is not the chair's, so that in time its hops meet every phase of theirs."""


def send(played: Played, prefix: str, count: int) -> None:
    """The beds begin at different recordings, and go on through the others."""
    rate, starts = played.info.rate, itertools.cycle(played.starts)
    beds = [(outlet(f"{prefix}-{number}", played.info), next(starts)) for number in range(count)]
    samples, began = np.vstack([played.samples] * 2), pylsl.local_clock()
    for step in itertools.count():
        chunk, phase = divmod(step, PHASES)
        due = began + step / PHASES / CHUNKS_A_SECOND / CRYSTAL
        time.sleep(max(0, due - pylsl.local_clock()))
        start, end = (round(n * rate / CHUNKS_A_SECOND) for n in (chunk, chunk + 1))
        if end > len(played.samples):
            raise SystemExit("The beds have run out of signal.")
        for stream, first in beds[phase::PHASES]:
            stream.push_chunk(samples[first + start : first + end], due)


def _read(url: str) -> None:
    with connect(url, proxy=None) as socket:
        deque(socket, maxlen=0)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    for events in sys.argv[4:]:
        threading.Thread(target=_read, args=[events], daemon=True).start()
    send(pickle.loads(Path(sys.argv[1]).read_bytes()), sys.argv[2], int(sys.argv[3]))
