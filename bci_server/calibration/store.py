"""The names under which calibrations are kept. Nothing is ever overwritten."""

import itertools
from datetime import datetime
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import write_atomically
from bci_server.decoding.model_file import SUFFIX

DEFAULT_FOLDER = Path("calibrations")
PRACTICE_FOLDER = "practice"


def recording_name(station: str, simulated: bool) -> str:
    return f"{'simulated-' if simulated else ''}{station}-{datetime.now():%Y%m%d-%H%M%S}"


def save_model_as(folder: Path, stem: str, content: bytes) -> Path:
    """Under this name, or the next that is free."""
    for number in itertools.count(1):
        path = folder / f"{stem}{f'-{number}' if number > 1 else ''}{SUFFIX}"
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            continue
        except OSError as error:
            raise BciError(
                f"{path} cannot be written ({error.strerror}); mend that and accept again."
            ) from error
        try:
            write_atomically(path, content)
        except BciError:
            path.unlink()
            raise
        return path
    raise AssertionError("the count has no end")
