"""The demo's simulated person: follows a script until someone steers, and never ends."""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from bci_server.core.classes import REST, SWITCH
from bci_server.core.signal import Chunk
from bci_server.recordings.recording import Recording
from bci_server.sources.simulator.faults import FaultKind, FaultLayer, SimulatedFault
from bci_server.sources.simulator.person import SIMULATED, SimulatedPerson

SCRIPT = ("left", REST, "fists", REST, "right", REST, "fists", "feet", REST)
SCRIPT_STEP = 4.5
SCRIPT_RESUMES_AFTER = 20.0
MOST_BLINKS_WAITING = 2
FIRST_REST = 5.0
"""The decoder takes the start of a stream for rest."""


class SteeredPerson(Recording):
    """Its methods change only the simulated signal, and may be called from any thread."""

    simulated = True

    def __init__(self, seed: int = 0) -> None:
        self.path, self.info = Path("a simulated person"), SIMULATED
        self.duration, self.annotations = math.inf, ()
        self.targets: Callable[[], Mapping[str, float]] = dict
        """Each move's flicker frequency. With any, the person looks and does not imagine."""
        self._person = SimulatedPerson(seed)
        self._faults = FaultLayer(self.info)
        self._steered = (REST, FIRST_REST)

    @property
    def imagining(self) -> str:
        label, until = self._steered
        now = self._faults.now
        return label if now < until else SCRIPT[int((now - until) / SCRIPT_STEP) % len(SCRIPT)]

    def imagine(self, label: str) -> None:
        """The cue `switch` gives one long blink, and rest."""
        if label == SWITCH:
            self.blink()
        self._steered = (
            REST if label == SWITCH else label,
            self._faults.now + SCRIPT_RESUMES_AFTER,
        )

    def blink(self) -> None:
        """Presses that come faster than the eyes can follow are dropped, or they would pile up."""
        if self._person.blinks_waiting < MOST_BLINKS_WAITING:
            self._person.close_eyes()

    def cause(self, kind: FaultKind, seconds: float, channel: str = "C3") -> None:
        now = self._faults.now
        others = [f for f in self._faults.faults if f.kind != kind and f.onset + f.duration > now]
        self._faults.faults = [*others, SimulatedFault(kind, now, seconds, channel)]

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        size = max(1, math.floor(seconds * self.info.rate))
        while True:
            meant, targets = self.imagining, self.targets()
            self._person.imagining = REST if targets else meant
            self._person.looking = targets.get(meant)
            yield from self._faults(Chunk(self._person.samples(size)))
