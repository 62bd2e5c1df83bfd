"""An OpenBCI Cyton on a pseudo-terminal, for BrainFlow's real driver to talk to."""

import os
import select
import threading
import time
import tty
from pathlib import Path

import numpy as np

from bci_server.core.signal import SignalInfo
from bci_server.sources.simulator.person import SimulatedPerson

CYTON = SignalInfo(("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"), 250.0)
MICROVOLTS_A_COUNT = 4.5e6 / 24 / (2**23 - 1)
AT_ONCE = 5


class Cyton:
    """Plugged in at `port` within a `with` block, which may be entered again."""

    def __init__(self, port: Path, daisy=False):
        self.port, self.person = port, SimulatedPerson(7, CYTON)
        self._daisy = SimulatedPerson(8, CYTON) if daisy else None
        self.sent = []
        """Every sample since the stream began, the dropped ones too."""
        self.drop = 0

    def __enter__(self):
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.port.symlink_to(os.ttyname(self._theirs))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._unplugged.set()
        self._thread.join()
        self.port.unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def _run(self):
        due = None
        while not self._unplugged.is_set():
            wait = 0.05 if due is None else max(0, due - time.monotonic())
            if select.select([self._ours], [], [], wait)[0]:
                for command in os.read(self._ours, 64).decode():
                    if command in "vd":
                        os.write(self._ours, b"OpenBCI V3$$$")
                    elif command == "b":
                        due, self.sent = time.monotonic(), []
                    elif command == "s":
                        due = None
            elif due is not None:
                due += AT_ONCE / CYTON.rate
                self._send(self.person.samples(AT_ONCE).T)

    def _send(self, samples):
        for sample in samples:
            if self._daisy and len(self.sent) % 2 == 0:
                sample = self._daisy.samples(2)[:, 0]
            counts = np.round(sample / MICROVOLTS_A_COUNT).astype(int).tolist()
            values = b"".join(count.to_bytes(3, "big", signed=True) for count in counts)
            packet = bytes([0xA0, len(self.sent) % 256]) + values + bytes(6) + b"\xc0"
            self.sent.append(sample)
            if self.drop:
                self.drop -= 1
            elif select.select([], [self._ours], [], 0)[1]:
                os.write(self._ours, packet)
