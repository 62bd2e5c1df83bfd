"""The annotation lists in EDF+ and BDF+ records, and the time at which each record starts."""

import re

from bci_server.core.signal import Annotation
from bci_server.recordings.formats.edf_header import decode_text

_NUMBER = rb"\d{1,15}(?:\.\d*)?"
_LIST = re.compile(rb"([+-]%b)(?:\x15(%b)?)?\x14([^\0]*)" % (_NUMBER, _NUMBER))


def parse_record(raw: bytes) -> tuple[float | None, list[Annotation]]:
    """A record's start, if it gives one, and its annotations, both on the file's clock."""
    lists = _LIST.findall(raw)
    keeps_time = lists and lists[0][2][:1] in (b"\x14", b"")
    annotations = [
        Annotation(float(onset), float(duration or 0), decode_text(text).strip())
        for onset, duration, texts in lists
        for text in texts.split(b"\x14")
        if text.strip()
    ]
    return float(lists[0][0]) if keeps_time else None, annotations
