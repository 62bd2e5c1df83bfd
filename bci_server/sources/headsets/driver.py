"""One session with a board, in a process of its own.

BrainFlow has one lock for all boards and holds it while it searches, so a headset that is switched
off would silence every other. Its drivers can also hang or crash, and must not take `stop` along.
"""

import multiprocessing
import signal
from contextlib import suppress
from multiprocessing.connection import Connection

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.sources.headsets.board import Board

POLL_EVERY = 0.008
BACKLOG_SECONDS = 120
RELEASED_WITHIN = 3.0

_PORT = "its port cannot be opened; check --board-port, plug it in, and close other programs on it"
_ADVICE = {
    "UNABLE_TO_OPEN_PORT_ERROR": _PORT,
    "PORT_ALREADY_OPEN_ERROR": _PORT,
    "SER_PORT_ERROR": _PORT,
    "SET_PORT_ERROR": _PORT,
    "INVALID_ARGUMENTS_ERROR": (
        "BrainFlow needs to be told where it is; give or correct --board-port, --board-address "
        "or --board-option"
    ),
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow has no driver for it on this system; use its LSL program",
}
_SILENT = "it does not answer; switch it on, bring it near, and close other programs that use it"


class Driver:
    def __init__(self, board: Board) -> None:
        self._board = board
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_drive, args=(board, theirs), daemon=True)
        self._process.start()
        theirs.close()

    def read(self, timeout: float) -> Array | None:
        """The board's `rows`, with no samples if it has just connected. None if nothing came."""
        blocks: list[Array] = []
        try:
            while self._pipe.poll(0 if blocks else timeout):
                blocks.append(block := self._pipe.recv())
                if isinstance(block, str):
                    raise self._refusal(f"{_ADVICE.get(block, _SILENT)} ({block})")
        except (EOFError, OSError) as error:
            raise self._refusal("its driver has crashed; it is being started again") from error
        return np.concatenate(blocks, axis=1) if blocks else None

    def close(self) -> None:
        self._pipe.close()
        self._process.join(RELEASED_WITHIN)
        self._process.kill()
        self._process.join()

    def _refusal(self, why: str) -> BciError:
        return BciError(f"The board '{self._board.name}' cannot be read: {why}.")


def _drive(board: Board, pipe: Connection) -> None:
    """Until the other end of the pipe closes, as it also does when the server is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from bci_server.sources.headsets import library

    parameters = library.BrainFlowInputParams()
    vars(parameters).update(board.parameters)
    shim, rows = library.BoardShim(board.id, parameters), list(board.rows)
    with suppress(ConnectionError, EOFError):
        try:
            shim.prepare_session()
            shim.start_stream(round(BACKLOG_SECONDS * board.rate))
            pipe.send(np.empty((len(rows), 0)))
            while not pipe.poll(POLL_EVERY):
                if shim.get_board_data_count():
                    pipe.send(shim.get_board_data()[rows])
        except library.BrainFlowError as error:
            pipe.send(library.BrainFlowExitCodes(error.exit_code).name)
        finally:
            # A board that has gone cannot be told to stop, and has been reported already.
            with suppress(library.BrainFlowError):
                shim.release_session()
