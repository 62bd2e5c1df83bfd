"""Whether a source is known to be simulated. What is behind an LSL stream cannot be known."""

from bci_server.sources.headsets.source import HeadsetSource
from bci_server.sources.replay import ReplaySource
from bci_server.sources.selectable import inner_source
from bci_server.sources.simulator.session import SimulatedSession
from bci_server.sources.simulator.steered import SteeredPerson
from bci_server.sources.source import Source


def is_simulated(source: Source) -> bool:
    """True also for a real recording with simulated faults laid over it."""
    inner = inner_source(source)
    if isinstance(inner, HeadsetSource):
        return inner.board.is_simulated
    if not isinstance(inner, ReplaySource):
        return False
    from bci_server.sources.scenario import Scenario

    recording = inner.recording
    if isinstance(recording, Scenario):
        return bool(recording.faults) or isinstance(recording.base, SimulatedSession)
    return isinstance(recording, SimulatedSession | SteeredPerson)
