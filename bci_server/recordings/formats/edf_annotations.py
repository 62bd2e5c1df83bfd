"""The annotation lists in EDF+ and BDF+ records, and the time at which each record starts."""

import re
from collections.abc import Iterator
from itertools import pairwise

from bci_server.core.signal import Annotation
from bci_server.recordings.formats.edf_header import decode_text

_NUMBER = rb"\d{1,15}(?:\.\d*)?"
_LIST = re.compile(rb"([+-]%b)(?:\x15(%b)?)?\x14([^\0]*)" % (_NUMBER, _NUMBER))
_TIME = re.compile(rb"([+-]%b)(?:\x15(%b)?)?" % (_NUMBER, _NUMBER))


def parse_record(raw: bytes) -> tuple[float | None, list[Annotation]]:
    """A record's start, if it gives one, and its annotations, both on the file's clock."""
    lists = _LIST.findall(raw)
    keeps_time = lists and lists[0][2][:1] in (b"\x14", b"")
    annotations = [annotation for found in lists for annotation in _parse_list(*found)]
    return float(lists[0][0]) if keeps_time else None, annotations


def _parse_list(onset: bytes, duration: bytes, content: bytes) -> Iterator[Annotation]:
    """Nihon Kohden leaves out the zero byte between lists, so a text may be the next one's time."""
    texts = content.split(b"\x14")
    for text, following in pairwise([*texts, b""]):
        time = _TIME.fullmatch(text) if following else None
        # A whole number among the texts of a sound list is a label.
        if time and not (texts[0] and text[1:].isdigit()):
            onset, duration = time.groups(b"")
        elif text.strip():
            yield Annotation(float(onset), float(duration or 0), decode_text(text).strip())
