"""A headset: connected, read until it falls silent, and connected again."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import TYPE_CHECKING

from bci_server.core.deliveries import Connected, Delivery, NoSignal, Signal
from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.sources.headsets.board import WORN, Board, find_board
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
        self.board, self.simulated, self._has_tried = board, board.is_simulated, False
        self._read_markers, self._markers_name = markers_name is not None, markers_name
        self.identity = f"board {board.name} {board.place}".rstrip()
        self.description = f"{'simulated ' if board.is_simulated else ''}board '{board.name}'"
        self.description += f" at {board.place}" if board.place else ""
        self.wearer = Wearer(SignalInfo(board.labels, board.rate)) if board.name == WORN else None
        self._info = SignalInfo(overrides.rename(board.labels), overrides.rate or board.rate)
        self._scale = overrides.scale("uV")
        self._clock = _lsl_clock(required=markers_name is not None)

    def _read(
        self, stopping: threading.Event, wanted: Callable[[], int], markers: "MarkerListener | None"
    ) -> Iterator[Delivery]:
        if not self._has_tried:
            self._has_tried = True
            yield NoSignal(f"Connecting to the {self.description}.")
        with closing(Driver(self.board)) as driver:
            yield from self._follow(driver, stopping, markers)

    def _follow(
        self, driver: Driver, stopping: threading.Event, markers: "MarkerListener | None"
    ) -> Iterator[Delivery]:
        session, patience, since = None, CONNECTED_WITHIN, time.monotonic()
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
                session, patience = _Session(self._info.rate), FIRST_SAMPLES_WITHIN
                yield Connected(self._info)
            if rows.size:
                patience = GONE_AFTER
                samples = self.wearer.samples(rows.shape[1]) if self.wearer else rows[2:]
                signals = session.signals(rows, samples * self._scale, waited, self._clock())
                if markers:
                    signals[-1] = markers.onto(signals[-1], session.newest)
                yield from signals
            since = time.monotonic()


def open_board(settings: SourceSettings, read_markers: bool) -> HeadsetSource:
    port = None if settings.board_port is None else str(settings.board_port)
    board = find_board(str(settings.board), port, settings.board_address, settings.board_options)
    return HeadsetSource(board, settings.overrides, settings.markers if read_markers else None)


class _Session:
    def __init__(self, rate: float) -> None:
        self._rate, self._position = rate, 0
        self._pace, self._find_gaps = Pace(rate), PacketCounter(rate)

    @property
    def newest(self) -> float:
        return (self._position - 1) / self._rate

    def signals(
        self, rows: Array, samples: Array, waited: float, now: float | None
    ) -> list[Signal]:
        counts, stamps = rows[:2]
        arrived, pace, gaps = time.monotonic(), self._pace, self._find_gaps(counts, stamps)
        stale = pace.record(arrived, waited, len(counts), sum(gaps.values()))
        last = self._position + len(counts) + sum(gaps.values())
        signals = []
        for start, end in pairwise(sorted({0, *gaps, len(counts)})):
            self._position += gaps.get(start, 0) + end - start
            taken = now and now - (last - self._position) / self._rate
            chunk = Chunk(samples[:, start:end], gaps.get(start, 0), taken, stale)
            signals.append(Signal(chunk, arrived, pace.silence_limit, pace.problem, pace.note))
        return signals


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
