"""Keeps the interpreter free for a chair while its hop arrives and is decoded."""

import math
import time

from bci_server.core.deliveries import Signal

CLEAR_BEFORE = 0.005
"""Seconds: longer than a bed's hop takes, since that cannot be interrupted."""
CLEAR_AFTER = 0.005


class RightOfWay:
    """A station that moves someone tells when it is busy and will be. Any thread may ask."""

    def __init__(self) -> None:
        self._claims: dict[object, tuple[float, float]] = {}

    def expect(self, chair: object, signal: Signal, wanted: int, rate: float) -> None:
        """Before this signal is decoded, of which `wanted` samples would complete a hop."""
        size = max(1, len(signal.chunk))
        left = wanted - size - signal.chunk.missing
        # Of the hop after one that is due now, only the next chunk can tell.
        chunks = math.ceil(left / size) if left > 0 else 1
        busy_since = signal.arrived if left <= 0 else -math.inf
        self._claims[chair] = (busy_since, signal.arrived + chunks * size / rate)

    def delay(self) -> float:
        """Seconds for which work that can wait should do so."""
        now, until = time.monotonic(), 0.0
        for moments in tuple(self._claims.values()):
            for moment in moments:
                if moment - CLEAR_BEFORE < now < moment + CLEAR_AFTER:
                    until = max(until, moment + CLEAR_AFTER)
        return max(0.0, until - now)
