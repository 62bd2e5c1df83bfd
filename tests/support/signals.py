"""Signal in memory, and what the engine makes of it."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.engine.engine import Engine
from bci_server.recordings.recording import Recording
from bci_server.sources.simulator.person import SIMULATED
from bci_server.sources.simulator.session import SimulatedSession

MOTOR_STRIP = SignalInfo(("C3", "Cz", "C4"), 256.0)


@dataclass(eq=False)
class InMemory(Recording):
    samples: np.ndarray
    info: SignalInfo
    annotations: tuple = ()
    path: Path = Path("in-memory")

    @property
    def duration(self):
        return self.samples.shape[1] / self.info.rate

    def chunks(self, seconds=8.0):
        size = max(1, int(seconds * self.info.rate))
        for start in range(0, self.samples.shape[1], size):
            yield Chunk(self.samples[:, start : start + size])


def samples_of(recording):
    return np.hstack([chunk.lost_as_nan() for chunk in recording.chunks()])


@cache
def _imagining(move, seconds, info, start):
    return samples_of(SimulatedSession([Annotation(start, seconds, move)], 5, seconds, info))


def imagining(move, seconds, info=SIMULATED, start=0):
    """Simulated signal in which one thing is imagined from `start` to the end."""
    return _imagining(move, seconds, info, start).copy()


def events_of(models, info, *chunks):
    engine = Engine(models, info)
    chunks = [chunk if isinstance(chunk, Chunk) else Chunk(chunk) for chunk in chunks]
    events = [event for chunk in chunks for event in engine.push(chunk)] + engine.end()
    return [event.to_dict() for event in events]


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def moves(events):
    return [event for event in of_type(events, "command") if event["command"] != "stop"]


def assert_same_predictions(events, expected, tolerance=1e-3):
    ours, theirs = of_type(events, "prediction"), of_type(expected, "prediction")
    assert ours
    assert [event["t"] for event in ours] == [event["t"] for event in theirs[: len(ours)]]
    for one, other in zip(ours, theirs, strict=False):
        assert one["probabilities"] == pytest.approx(other["probabilities"], abs=tolerance)


def write_edf(path, samples, info, annotations=()):
    import edfio

    signals = [
        edfio.EdfSignal(row, info.rate, label=label, physical_dimension="uV")
        for row, label in zip(samples, info.channels, strict=True)
    ]
    notes = [edfio.EdfAnnotation(a.onset, a.duration, a.label) for a in annotations]
    edfio.Edf(signals, annotations=notes or None).write(path)
    return path
