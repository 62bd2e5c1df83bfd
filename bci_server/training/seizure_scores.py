"""Alarms against labelled seizures, by the SzCORE rules."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from bci_server.core.classes import SEIZURE
from bci_server.core.events import Alarm, Event
from bci_server.training.portions import Portion

RESOLUTION = 10
"""Samples a second in timescoring's masks."""
BEFORE_ONSET, AFTER_END = 30.0, 60.0
"""SzCORE's tolerances, in seconds."""


@dataclass
class SeizureTally:
    duration: float
    detections: list[tuple[float, float, float]] = field(default_factory=list)
    """When each alarm was raised and cleared, and its confidence."""
    seizures: int = 0
    found: int = 0
    false_alarms: int = 0
    early_alarms: int = 0
    delays: list[float] = field(default_factory=list)


def tally_seizures(events: Iterable[Event], portion: Portion) -> SeizureTally:
    """An alarm counts from when it was raised, since nobody knew of it before."""
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    duration = portion.run.recording.duration
    tally = SeizureTally(duration)
    for alarm in (event for event in events if isinstance(event, Alarm)):
        if alarm.state == "raised":
            tally.detections.append((min(alarm.t, duration - 0.2), duration, alarm.confidence))
        elif alarm.state == "cleared":
            tally.detections[-1] = (tally.detections[-1][0], alarm.t, alarm.confidence)
    seizures = [(t.onset, min(t.end, duration)) for t in portion.trials if t.label == SEIZURE]
    alarms = [(start, end) for start, end, _ in tally.detections]
    n_samples = round(duration * RESOLUTION)
    scoring = EventScoring(*(Annotation(x, RESOLUTION, n_samples) for x in (seizures, alarms)))
    tally.seizures, tally.found, tally.false_alarms = scoring.refTrue, scoring.tp, scoring.fp
    # SzCORE forgives an alarm shortly before the onset. These two figures do not.
    delays: dict[int, float] = {}
    for start, cleared in alarms:
        begun = [index for index, (onset, _) in enumerate(seizures) if onset <= start]
        if begun and start <= seizures[begun[-1]][1] + AFTER_END:
            delays.setdefault(begun[-1], start - seizures[begun[-1]][0])
        elif any(start < onset <= cleared + BEFORE_ONSET for onset, _ in seizures):
            tally.early_alarms += 1
    tally.delays = list(delays.values())
    return tally


def seizure_scores(tallies: Sequence[SeizureTally]) -> dict[str, Any]:
    seizures, found, false, early = (
        sum(getattr(tally, name) for tally in tallies)
        for name in ("seizures", "found", "false_alarms", "early_alarms")
    )
    hours = sum(tally.duration for tally in tallies) / 3600
    delays = [delay for tally in tallies for delay in tally.delays]
    return {
        "seizures": seizures,
        "found": found,
        "sensitivity": found / seizures if seizures else None,
        "precision": found / (found + false) if found + false else None,
        "f1": 2 * found / (seizures + found + false) if seizures + false else None,
        "false_alarms": false,
        "early_alarms": early,
        "hours": hours,
        "false_alarms_per_day": 24 * false / hours,
        "median_delay": statistics.median(delays) if delays else None,
    }
