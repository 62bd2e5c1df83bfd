"""The label files of the TUH seizure corpus: .csv_bi and .csv, and the older .tse_bi and .tse."""

import re
from pathlib import Path

from bci_server.core.classes import SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.files import read_text
from bci_server.core.signal import Annotation
from bci_server.recordings.files import first_bytes
from bci_server.recordings.seizures import is_seizure

SUFFIXES = (".csv_bi", ".tse_bi", ".csv", ".tse")
"""The first that is there counts."""
_MARK = re.compile(rb"version *= *(csv|tse)_v|start_time\W+stop_time\W+label")
_ROW = re.compile(r"(?:[^,;\s]+[,;])?\s*(\d[\d.]*)[,;\s]+(\d[\d.]*)[,;\s]+([A-Za-z]\w*)\b.*")


def is_tusz(path: Path) -> bool:
    return bool(_MARK.search(first_bytes(path, 1024).replace(b"\0", b"")))


def read_tusz(path: Path) -> list[Annotation]:
    """The seizures alone: all else in such a file is background."""
    seizures = set()
    for number, line in enumerate(read_text(path).replace('"', "").splitlines(), 1):
        if not line.strip(" ,;\t") or re.match(r"\s*(#|version|channel\W)", line):
            continue
        try:
            if not (row := _ROW.fullmatch(line.strip())) or float(row[2]) < float(row[1]):
                raise ValueError(line)
        except ValueError as error:
            raise BciError(
                f"Line {number} of {path} is not a start, a later stop and a label; mend it."
            ) from error
        if is_seizure(row[3]):
            seizures.add(Annotation(float(row[1]), float(row[2]) - float(row[1]), SEIZURE))
    return sorted(seizures)
