"""BrainFlow, loaded with a clear message if it is absent, and kept from chattering on stderr."""

import sys
from importlib.resources import files
from pathlib import Path

from bci_server.core.errors import BciError, missing_extra

try:
    from brainflow import board_shim
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
    from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes
except ImportError as error:
    raise missing_extra("--board", "headsets", "brainflow") from error

__all__ = ["BoardIds", "BoardShim", "BrainFlowError", "BrainFlowExitCodes", "BrainFlowInputParams"]

if sys.version_info < (3, 12):
    # BrainFlow asks for its library by a module's name, which only works from Python 3.12 on, and
    # then falls back on pkg_resources, which setuptools no longer has.
    board_shim.files = lambda module: files("brainflow")

try:
    BoardShim.disable_board_logger()
except OSError as error:
    raise BciError(
        "BrainFlow's library cannot be loaded on this platform; build BrainFlow from its source, "
        "as on a Raspberry Pi."
    ) from error


def log_warnings_to(path: Path) -> None:
    """Only its log says why a board failed. The exit codes are few, and often misleading."""
    path.touch()
    BoardShim.set_log_file(str(path))
    BoardShim.set_log_level(board_shim.LogLevels.LEVEL_WARN)
