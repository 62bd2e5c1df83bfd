"""One step computed for many streams at once."""

import logging
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_server.core.signal import Array
from bci_server.methods.batchable import Batchable

log = logging.getLogger(__name__)
_logged: set[tuple[type, type]] = set()


@dataclass(eq=False)
class BatchRequest:
    """A stream has paused before this step. If it gets no result, it computes the step itself."""

    kind: Hashable
    """Requests of one kind may share a batch."""
    step: Batchable
    x: Array
    memory: Any
    result: tuple[Array, Any] | None = None
    """The step's output, and the stream's new memory."""


def compute_batch(requests: Sequence[BatchRequest]) -> None:
    step, memories = requests[0].step, [request.memory for request in requests]
    try:
        x, memories_after = step.follow_streams(np.concatenate([r.x for r in requests]), memories)
    except Exception as error:  # The stream that is at fault fails again alone, and says so.
        if (cause := (type(step), type(error))) not in _logged:
            _logged.add(cause)
            log.exception("A batch of beds failed, so each is computed by itself.")
        return
    for index, (request, memory) in enumerate(zip(requests, memories_after, strict=True)):
        request.result = x[index : index + 1], memory
