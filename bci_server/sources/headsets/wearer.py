"""The simulated person in the synthetic board, whose own sine waves are no EEG and move nothing."""

from collections.abc import Callable, Mapping

from bci_server.core.classes import REST, SWITCH
from bci_server.core.signal import Array, SignalInfo
from bci_server.sources.simulator.person import SimulatedPerson
from bci_server.sources.simulator.steered import SCRIPT, SCRIPT_RESUMES_AFTER, SCRIPT_STEP


class Wearer:
    """Rests until first cued, follows cues, and a while after the last goes on to the script."""

    def __init__(self, info: SignalInfo) -> None:
        self._person, self._rate = SimulatedPerson(3, info), info.rate
        self.targets: Callable[[], Mapping[str, float]] = dict
        """The flickering targets in view. While there are any, a move is looked at."""
        self._now = 0.0
        self._cue: tuple[str, float] | None = None

    def imagine(self, label: str) -> None:
        """May be called from any thread. The cue `switch` gives one long blink, and rest."""
        if label == SWITCH:
            self._person.close_eyes()
        self._cue = (REST if label == SWITCH else label, self._now + SCRIPT_RESUMES_AFTER)

    def samples(self, count: int) -> Array:
        label, until = self._cue or (REST, self._now + 1)
        if self._now >= until:
            label = SCRIPT[int((self._now - until) / SCRIPT_STEP) % len(SCRIPT)]
        targets = self.targets()
        self._person.imagining = REST if targets else label
        self._person.looking = targets.get(label)
        self._now += count / self._rate
        return self._person.samples(count)
