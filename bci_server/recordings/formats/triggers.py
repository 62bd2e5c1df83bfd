"""Markers from a trigger channel."""

from collections.abc import Iterable

import numpy as np

from bci_server.core.signal import Array


def trigger_onsets(blocks: Iterable[Array]) -> list[tuple[int, int]]:
    """The sample and the code of each change away from the idle level, which is the lowest."""
    changes: list[tuple[int, int]] = []
    position = 0
    for codes in blocks:
        before = changes[-1][1] if changes else codes[0] - 1
        places = np.flatnonzero(np.diff(codes, prepend=before))
        changes += zip((position + places).tolist(), codes[places].tolist(), strict=True)
        position += len(codes)
    # A level that holds from start to end marks nothing.
    idle = min((code for _, code in changes), default=0)
    return [(place, code) for place, code in changes if code != idle]
