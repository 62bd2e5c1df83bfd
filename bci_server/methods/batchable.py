"""Steps that can take the next window of many streams in one call."""

from collections.abc import Sequence
from typing import Any

from bci_server.core.signal import Array


class Batchable:
    """For a step whose calls to numpy cost more than its arithmetic, and that ignores `clean`."""

    def follow_streams(self, x: Array, memories: Sequence[Any]) -> tuple[Array, Sequence[Any]]:
        """What `follow` gives for each stream's one window, to the last bit, and the new memories.

        It must leave `memories` as they are, so that a batch can be given up at any point.
        """
        raise NotImplementedError
