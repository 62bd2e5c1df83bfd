"""A ward's amplifiers, run as a program with PREFIX COUNT [URL]. It reads the events at URL."""

import itertools
import signal
import sys
import threading
import time
from collections import deque

from websockets.sync.client import connect

from bci_server.sources.lsl.library import pylsl
from benchmarks.speed.fixtures import CAP_17, for_outlet
from benchmarks.speed.programs import outlet

CHUNKS_A_SECOND, PHASES = 16, 16
CRYSTAL = 1.001
"""Their clock is not the chair's, so that in time its hops meet every phase of theirs."""
SECONDS = 120


def send(prefix: str, count: int) -> None:
    streams = [outlet(f"{prefix}-{number}", CAP_17) for number in range(count)]
    samples, began = for_outlet(CAP_17, SECONDS), pylsl.local_clock()
    for step in itertools.count():
        chunk, phase = divmod(step, PHASES)
        due = began + step / PHASES / CHUNKS_A_SECOND / CRYSTAL
        time.sleep(max(0, due - pylsl.local_clock()))
        chunk %= SECONDS * CHUNKS_A_SECOND
        start, end = (round(n * CAP_17.rate / CHUNKS_A_SECOND) for n in (chunk, chunk + 1))
        for stream in streams[phase::PHASES]:
            stream.push_chunk(samples[start:end], due)


def _read(url: str) -> None:
    with connect(url, proxy=None) as socket:
        deque(socket, maxlen=0)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    for events in sys.argv[3:]:
        threading.Thread(target=_read, args=[events], daemon=True).start()
    send(sys.argv[1], int(sys.argv[2]))
