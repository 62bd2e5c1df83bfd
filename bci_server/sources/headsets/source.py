"""A headset: connected, read until it falls silent, and connected again."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bci_server.core.deliveries import Connected, Delivery, NoSignal, Signal
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Array, Chunk, SignalInfo
from bci_server.recordings.formats.triggers import TriggerDecoder, code_label
from bci_server.sources.headsets.board import WORN, Board, find_board
from bci_server.sources.headsets.daisy import DaisyCheck
from bci_server.sources.headsets.driver import Driver
from bci_server.sources.headsets.packets import PacketCounter
from bci_server.sources.headsets.wearer import Wearer
from bci_server.sources.pace import Pace
from bci_server.sources.reconnecting import ReconnectingSource
from bci_server.sources.settings import SourceSettings

if TYPE_CHECKING:
    from bci_server.sources.lsl.markers import MarkerListener

READ_TIMEOUT = 0.2
CONNECTED_WITHIN = 60.0
FIRST_SAMPLES_WITHIN = 10.0
GONE_AFTER = 3.0
RETRY_AFTER = 2.0


class HeadsetSource(ReconnectingSource):
    kind = "board"
    _retry_after = RETRY_AFTER

    def __init__(
        self, board: Board, overrides: Overrides | None = None, markers_name: str | None = None
    ) -> None:
        """`markers_name` is an LSL marker stream to read beside it."""
        overrides = overrides or Overrides()
        self.board, self.simulated = board, board.is_simulated
        self._driver: Driver | None = None
        self._read_markers, self._markers_name = markers_name is not None, markers_name
        self.identity = _identity(board.name, board.place)
        self.description = f"{'simulated ' if board.is_simulated else ''}board '{board.name}'"
        self.description += f" at {board.place}" if board.place else ""
        self.wearer = Wearer(SignalInfo(board.labels, board.rate)) if board.name == WORN else None
        self._info = SignalInfo(overrides.rename(board.labels), overrides.rate or board.rate)
        self._scale = overrides.scale(board.unit)
        self._clock = _lsl_clock(required=markers_name is not None)

    @property
    def aliases(self) -> set[str]:
        return {_identity(self.board.name, place) for place in self.board.other_places()}

    def _read(
        self, stopping: threading.Event, wanted: Callable[[], int], markers: "MarkerListener | None"
    ) -> Iterator[Delivery]:
        if self._driver is None:
            yield NoSignal(f"Connecting to the {self.description}.")
        while self._driver and not self._driver.wait_until_released(READ_TIMEOUT):
            if stopping.is_set():
                return
        self._driver = driver = Driver(self.board)
        session, patience, since = None, CONNECTED_WITHIN, time.monotonic()
        with closing(driver):
            while not stopping.is_set():
                rows = driver.read(READ_TIMEOUT)
                waited = time.monotonic() - since
                if rows is None:
                    if waited > patience:
                        raise BciError(
                            f"The {self.description} is silent; it is picked up when it returns."
                        )
                    continue
                if session is None:
                    session, patience = _Session(self.board, self._info.rate), FIRST_SAMPLES_WITHIN
                    yield Connected(self._info)
                if rows.size:
                    patience = GONE_AFTER
                    signals = session.signals(rows, self._samples(rows), waited, self._clock())
                    if markers:
                        signals[-1] = markers.onto(signals[-1], session.newest)
                    yield from signals
                since = time.monotonic()

    def _samples(self, rows: Array) -> Array:
        if self.wearer:
            return self.wearer.samples(rows.shape[1]) * self._scale
        return rows[-len(self.board.labels) :] * self._scale


def _identity(name: str, place: str) -> str:
    return f"board {name} {place}".rstrip()


def open_board(settings: SourceSettings, read_markers: bool) -> HeadsetSource:
    port = None if settings.board_port is None else str(settings.board_port)
    board = find_board(str(settings.board), port, settings.board_address, settings.board_options)
    return HeadsetSource(board, settings.overrides, settings.markers if read_markers else None)


class _Session:
    """Turns the driver's rows into signals, from a connection's first sample to its last."""

    def __init__(self, board: Board, rate: float) -> None:
        self._board, self._rate, self._position = board, rate, 0
        self._pace, self._find_gaps = Pace(rate), PacketCounter(rate)
        self._triggers, self._wrong_board = TriggerDecoder(), DaisyCheck(board.sender, rate)

    @property
    def newest(self) -> float:
        return (self._position - 1) / self._rate

    def signals(
        self, rows: Array, samples: Array, waited: float, now: float | None
    ) -> list[Signal]:
        arrivals, counts, *marks = rows[: -len(samples)]
        arrived, pace = time.monotonic(), self._pace
        gaps = self._find_gaps(np.fmod(counts, self._board.counter_cycle), arrivals)
        stale = pace.record(arrived, waited, len(counts), sum(gaps.values()))
        last = self._position + len(counts) + sum(gaps.values())
        signals = []
        for start, end in pairwise(sorted({0, *gaps, len(counts)})):
            self._position += gaps.get(start, 0)
            markers = self._markers(*(row[start:end] for row in marks))
            self._position += end - start
            taken = now and now - (last - self._position) / self._rate
            chunk = Chunk(samples[:, start:end], gaps.get(start, 0), taken, stale)
            problem = self._wrong_board(chunk) or pace.problem
            signals.append(Signal(chunk, arrived, pace.silence_limit, problem, pace.note, markers))
        return signals

    def _markers(self, pulses: Array, trigger: Array | None = None) -> tuple[Annotation, ...]:
        """BrainFlow's marker channel holds no level: each sample that is not 0 is a marker."""
        found = [(i, code_label(pulses[i])) for i in np.flatnonzero(np.abs(pulses) > 0).tolist()]
        found += [] if trigger is None else self._triggers(trigger)
        return tuple(
            Annotation((self._position + i) / self._rate, 0.0, x) for i, x in sorted(found)
        )


def _lsl_clock(required: bool) -> Callable[[], float | None]:
    """A headset works without liblsl; its events then have no `timestamp`."""
    try:
        from bci_server.sources.lsl.library import pylsl
    except BciError:
        if required:
            raise
        return lambda: None
    clock: Callable[[], float] = pylsl.local_clock
    return clock
