"""The gate's findings on a recording, found once for all the folds of one training.

The gate sees raw signal and no label, so nothing passes from one fold to another.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.recipe import Recipe
from bci_server.dsp.holes import Piece
from bci_server.gate.dead_electrodes import CanSpare
from bci_server.gate.gate import Finding, GateMaker, SignalGate
from bci_server.recordings.recording import Recording

CHUNK_SECONDS = 32.0
"""Every pass must cut a recording alike."""
LONGEST, MOST_TAPES = 1800.0, 24
"""Seconds of a recording, and how many are remembered."""


class _Tape:
    """A gate, and its answer to each call so far."""

    def __init__(
        self, recording: Recording, shape: tuple[SignalInfo, float, float, int], moves: bool
    ) -> None:
        self.recording = recording  # Held, so that no other can take its identity.
        self.answers: list[list[Finding]] = []
        self.can_spare: CanSpare | None = None
        self.is_one_models = False
        self.gate = SignalGate(*shape, self._ask_the_model if moves else None)

    def _ask_the_model(self, electrodes: Array) -> bool:
        assert self.can_spare
        self.is_one_models = True
        return self.can_spare(electrodes)


class _Playback:
    """Answers from the tape as far as it goes, and records from there on."""

    def __init__(self, tape: _Tape) -> None:
        self._tape, self._calls = tape, 0

    def _is_new(self) -> bool:
        self._calls += 1
        return self._calls > len(self._tape.answers)

    def restart(self) -> None:
        if self._is_new():
            self._tape.gate.restart()
            self._tape.answers.append([])

    def append(self, piece: Piece) -> None:
        if self._is_new():
            self._tape.gate.append(piece)
            self._tape.answers.append([])

    def findings_at(self, ends: Sequence[int]) -> list[Finding]:
        if self._is_new():
            self._tape.answers.append(self._tape.gate.findings_at(ends))
        return self._tape.answers[self._calls - 1]


_tapes: ContextVar[dict[Hashable, _Tape] | None] = ContextVar("tapes", default=None)


@contextmanager
def remembering_gates() -> Iterator[None]:
    token = _tapes.set({})
    try:
        yield
    finally:
        _tapes.reset(token)


def gate_for(recording: Recording, recipe: Recipe) -> GateMaker:
    """For one pass from the recording's start, which ends before the next begins."""
    tapes = _tapes.get()
    if tapes is None or recording.duration > LONGEST:
        return SignalGate
    return partial(_playback, tapes, recording, repr(recipe.signal))


def _playback(
    tapes: dict[Hashable, _Tape],
    recording: Recording,
    conditioning: str,
    info: SignalInfo,
    window: float,
    hop: float,
    most_pushed: int,
    can_spare: CanSpare | None,
) -> _Playback:
    shape, moves = (info, window, hop, most_pushed), can_spare is not None
    tape = tapes.get(key := (id(recording), conditioning, shape, moves))
    if tape is None or tape.is_one_models:
        tape = _Tape(recording, shape, moves)
        if key in tapes or len(tapes) < MOST_TAPES:
            tapes[key] = tape
    tape.can_spare = can_spare
    return _Playback(tape)
