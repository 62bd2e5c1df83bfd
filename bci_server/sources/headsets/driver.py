"""One session with a board, in a process of its own.

BrainFlow has one lock for all boards and holds it while it searches, so a headset that is switched
off would silence every other. Its drivers can also hang or crash, and must not take `stop` along.
"""

import atexit
import math
import multiprocessing
import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.sources.headsets.board import Board
from bci_server.sources.headsets.failures import explain
from bci_server.sources.headsets.packets import BURST

POLL_EVERY = 0.008
BACKLOG_SECONDS, BACKLOG_VALUES = 120, 20_000_000
CATCH_UP = 0.3
"""Seconds after a long pause in which samples that were only delayed can arrive."""
RELEASED_WITHIN = 10.0
"""A Muse takes over 4 s to disconnect. Cut short, it may vanish until it is restarted."""

_releasing: set["Driver"] = set()


class Driver:
    def __init__(self, board: Board) -> None:
        self._board, self._released_by = board, math.inf
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_drive, args=(board, theirs), daemon=True)
        self._process.start()
        theirs.close()

    def read(self, timeout: float) -> Array | None:
        """When each sample arrived, and then the board's `rows`. None if nothing came.

        It gives no samples when the board has just connected.
        """
        blocks: list[Array] = []
        try:
            while self._pipe.poll(0 if blocks else timeout):
                blocks.append(block := self._pipe.recv())
                if isinstance(block, str):
                    raise BciError(block)
        except (EOFError, OSError) as error:
            raise BciError(
                f"The driver of the board '{self._board.name}' has crashed; it is started again."
            ) from error
        return np.concatenate(blocks, axis=1) if blocks else None

    def close(self) -> None:
        """Returns at once, while the process goes on to release the board."""
        self._pipe.close()
        self._released_by = time.monotonic() + RELEASED_WITHIN + 1
        _releasing.add(self)

    def wait_until_released(self, timeout: float = math.inf) -> bool:
        """After `close`. False if the timeout passed first."""
        self._process.join(max(0.0, min(timeout, self._released_by - time.monotonic())))
        if self._process.is_alive() and time.monotonic() < self._released_by:
            return False
        self._process.kill()
        self._process.join()
        _releasing.discard(self)
        return True


@atexit.register
def _wait_for_boards() -> None:
    """Runs before `multiprocessing` ends the processes that are left."""
    for driver in list(_releasing):
        driver.wait_until_released()


def _drive(board: Board, pipe: Connection) -> None:
    """Until the other end of the pipe closes, as it also does when the server is killed."""
    ending = threading.Event()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A service manager signals every process of the server, this one too.
    signal.signal(signal.SIGTERM, lambda number, frame: ending.set())
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        arguments = (board, pipe, ending, Path(folder, "brainflow.log"))
        session = threading.Thread(target=_run_session, args=arguments, daemon=True)
        session.start()
        with suppress(ConnectionError):
            while session.is_alive() and not (ending.is_set() or pipe.poll(0.05)):
                pass
        ending.set()
        session.join(RELEASED_WITHIN)
    # BrainFlow's own exit handlers would wait for a driver that hangs.
    os._exit(0)


def _run_session(board: Board, pipe: Connection, ending: threading.Event, log: Path) -> None:
    from bci_server.sources.headsets import library

    library.log_warnings_to(log)
    parameters = library.BrainFlowInputParams()
    vars(parameters).update(board.parameters)
    shim, rows, command = library.BoardShim(board.id, parameters), list(board.rows), None
    with suppress(ConnectionError):
        try:
            shim.prepare_session()
            for command in board.commands:
                shim.config_board(command)
            command = None
            shim.start_stream(min(round(BACKLOG_SECONDS * board.rate), BACKLOG_VALUES // len(rows)))
            pipe.send(np.empty((1 + len(rows), 0)))
            heard_at, played = math.inf, _played_markers(board)
            while not ending.wait(POLL_EVERY):
                if not shim.get_board_data_count():
                    continue
                if time.monotonic() - heard_at > BURST:
                    ending.wait(CATCH_UP)
                data, heard_at = shim.get_board_data()[rows], time.monotonic()
                if board.name == "playback":
                    data[1] = [next(played, 0.0) for _ in data[1]]
                pipe.send(np.vstack([np.full(data.shape[1], heard_at), data]))
        except library.BrainFlowError as error:
            code = library.BrainFlowExitCodes(error.exit_code).name
            pipe.send(explain(board, code, log.read_text(errors="replace"), command))
        finally:
            # A board that has gone cannot be told to stop, and has been reported already.
            with suppress(library.BrainFlowError):
                shim.release_session()


def _played_markers(board: Board) -> Iterator[float]:
    """BrainFlow blanks the marker channel of a file that it plays, so it is read here."""
    with Path(str(board.parameters["file"])).open(errors="replace") as lines:
        for line in lines:
            if len(values := line.replace(",", " ").split()) > max(board.rows):
                yield float(values[board.rows[1]])
