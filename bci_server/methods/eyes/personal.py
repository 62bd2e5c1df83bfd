"""A person's own size and length of long blink, from some that were cued."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_server.core.signal import Annotation, Array
from bci_server.methods.eyes.detector import BlinkDetector
from bci_server.methods.eyes.lids import Closing

FEWEST = 3
"""Long blinks that must be seen before anything is set."""
SMALLEST = 30.0
"""Microvolts. Under this, glances and the EEG itself would press."""
SHORTEST, LONGEST = (0.45, 0.7), (1.7, 3.0)
"""The range of each limit, in seconds. A slow ordinary blink lasts 0.4 s."""


@dataclass(frozen=True)
class CuedBlinks:
    times: Sequence[float]
    levels: Array
    """(n_hops, 2), as `BlinkDetector.levels` gives them. Not a number where the signal was bad."""
    cues: Sequence[Annotation]


@dataclass(frozen=True)
class Found:
    presses: list[Closing]
    """At most one for each cue."""
    false_presses: int
    false_brakes: int


def find(detector: BlinkDetector, blinks: CuedBlinks) -> Found:
    lids = detector.start().lids
    closings: list[tuple[float, Closing]] = []
    for t, (left, right) in zip(blinks.times, blinks.levels.tolist(), strict=True):
        if np.isnan(left):
            lids.interrupt()
            continue
        lids.update(left, right)
        if lids.closing and not (closings and closings[-1][1] is lids.closing):
            closings.append((t, lids.closing))
    presses = []
    for cue in blinks.cues:
        answers = [closing for t, closing in closings if cue.onset <= t < cue.end]
        presses += [closing for closing in answers if closing.length][:1]
    unasked = [c for t, c in closings if not any(cue.onset <= t < cue.end for cue in blinks.cues)]
    return Found(presses, sum(bool(closing.length) for closing in unasked), len(unasked))


def fitted_to(usual: BlinkDetector, blinks: CuedBlinks) -> BlinkDetector | None:
    """None if too few long blinks show, even to the widest settings."""
    widest = replace(usual, size=SMALLEST, shortest=SHORTEST[0], longest=LONGEST[1])
    # Some amplifiers filter otherwise than their electrodes suggest. A tie goes to the usual.
    tried = [replace(widest, slow_signal=kind) for kind in (usual.slow_signal, "kept", "removed")]
    detector, found = max(
        ((each, find(each, blinks)) for each in tried),
        key=lambda pair: (len(pair[1].presses), -pair[1].false_brakes),
    )
    if len(found.presses) < FEWEST:
        return None
    size = np.median([closing.size for closing in found.presses])
    length = np.median([closing.length or 0.0 for closing in found.presses])
    return replace(
        detector,
        size=float(round(max(SMALLEST, size / 2))),
        shortest=round(float(np.clip(0.6 * length, *SHORTEST)), 2),
        longest=round(float(np.clip(1.7 * length, *LONGEST)), 2),
    )
