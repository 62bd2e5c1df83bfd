"""Finding recordings, and opening each with the reader for its format."""

from collections.abc import Iterable
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import require_file
from bci_server.core.overrides import Overrides
from bci_server.recordings.files import suffix_of
from bci_server.recordings.formats.edf import EdfRecording
from bci_server.recordings.recording import Recording

NO_OVERRIDES = Overrides()


def open_recording(path: Path, overrides: Overrides = NO_OVERRIDES) -> Recording:
    require_file(path)
    return EdfRecording(path, overrides)


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """Files as given, and the recordings anywhere under each folder; sorted, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            inside = [file for file in path.rglob("*") if suffix_of(file) in (".edf", ".bdf")]
            if not inside:
                raise BciError(f"{path} holds no recordings; give a folder that does.")
        else:
            require_file(path)
            inside = [path]
        for file in inside:
            found.setdefault(file.resolve(), file)
    return sorted(found.values())
