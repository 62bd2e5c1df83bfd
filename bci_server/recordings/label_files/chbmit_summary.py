"""The summary files of CHB-MIT, which list each recording's seizures in prose."""

import re
from pathlib import Path

from bci_server.core.classes import SEIZURE
from bci_server.core.errors import BciError
from bci_server.core.files import read_text
from bci_server.core.signal import Annotation

_FILE = re.compile(r"File Name ?: ?(\S+)", re.IGNORECASE)
_COUNT = re.compile(r"Number of Seizures[a-z ]*: ?(\d{1,9})", re.IGNORECASE)
_TIME = re.compile(r"Seizure ?\d* ?(Start|End) Time ?:(.*)", re.IGNORECASE)
_SECONDS = re.compile(r" ?(\d{1,9}(?:\.\d+)?) ?(s|secs?|seconds?)?\.?", re.IGNORECASE)


def read_summary(path: Path, recording_name: str) -> list[Annotation]:
    text = "\n".join(" ".join(line.split()) for line in read_text(path).splitlines())
    _, *parts = _FILE.split(text)
    if not parts:
        raise BciError(f"{path} has no 'File Name:' line; mend it, or move it away.")
    seizures = []
    for name, entry in zip(parts[::2], parts[1::2], strict=True):
        if Path(name).stem.lower() == Path(recording_name).stem.lower():
            seizures += _seizures(entry, f"The entry for {name} in {path}")
    return seizures


def _seizures(entry: str, where: str) -> list[Annotation]:
    edges, seconds = [], []
    for edge, text in _TIME.findall(entry):
        if not (match := _SECONDS.fullmatch(text)):
            raise BciError(f"{where} has the time '{text.strip()[:30]}'; give it in seconds.")
        edges.append(edge.lower())
        seconds.append(float(match[1]))
    declared = _COUNT.search(entry)
    count = int(declared[1]) if declared else len(edges) // 2
    spans = list(zip(seconds[::2], seconds[1::2], strict=False))
    paired = len(spans) == count and edges == ["start", "end"] * count
    if not paired or any(end <= start for start, end in spans):
        raise BciError(f"{where} does not give each seizure a start and a later end; mend it.")
    return [Annotation(start, end - start, SEIZURE) for start, end in spans]
