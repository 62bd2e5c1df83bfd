"""A simulated person behind a real LSL outlet, with hooks to misbehave as real devices do."""

import secrets
import threading
import time

import numpy as np

from bci_server.core.signal import Chunk
from bci_server.sources.lsl.library import pylsl
from bci_server.sources.simulator.faults import FaultLayer, SimulatedFault
from bci_server.sources.simulator.person import SIMULATED, SimulatedPerson
from tests.support.outlet_process import OutletProcess


def unique_name():
    return f"amp-{secrets.token_hex(4)}"


def outlet(name, labels, rate=256.0, kind="EEG", form="float32", source_id=None, **fields):
    """`labels` may be a count, for a stream without any. `fields` go on every channel."""
    count = labels if isinstance(labels, int) else len(labels)
    channels = [] if isinstance(labels, int) else [{"label": label, **fields} for label in labels]
    return OutletProcess((name, kind, count, rate, form, source_id or name), channels)


class Amplifier:
    """Sends in real time within a `with` block, from when something first listens."""

    def __init__(self, name=None, info=SIMULATED, imagining="rest", seed=7, chunk=8, **described):
        self.name = name or unique_name()
        self.person = SimulatedPerson(seed, info)
        self.person.imagining = imagining
        self.chunk = chunk
        self.true_rate = info.rate
        self.silent = False
        """While set, samples are taken and dropped."""
        self.withholding = False
        """While set, samples are kept back, to be sent all at once afterwards."""
        self.alter = lambda samples: samples
        self.restamp = lambda stamps: stamps
        self._faults = FaultLayer(info)
        self._described = {"labels": info.channels, "rate": info.rate} | described
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._send)

    def cause(self, kind, seconds):
        self._faults.faults.append(SimulatedFault(kind, self._faults.now, seconds))

    def __enter__(self):
        self.outlet = outlet(self.name, **self._described)
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._closing.set()
        self._thread.join()
        self.outlet = None

    def _send(self):
        while not (self.outlet.have_consumers() or self._closing.wait(0.02)):
            pass
        due, waiting = pylsl.local_clock(), []
        while not self._closing.is_set():
            # On a busy machine, one chunk at a time would never catch up.
            overdue = int((pylsl.local_clock() - due) * self.true_rate) // self.chunk
            for piece in self._faults(Chunk(self.person.samples(self.chunk * max(1, overdue)))):
                due += piece.missing / self.true_rate
                stamps = due + np.arange(1, len(piece) + 1) / self.true_rate
                due += len(piece) / self.true_rate
                if len(piece) and not self.silent:
                    waiting.append((self.alter(piece.samples), self.restamp(stamps)))
            time.sleep(max(0, due - pylsl.local_clock()))
            while waiting and not self.withholding:
                samples, stamps = waiting.pop(0)
                self.outlet.push_chunk(samples.T.tolist(), stamps.tolist())
