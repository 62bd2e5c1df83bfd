"""How well commands served the person's intent."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from bci_server.core.classes import MOVES, REST
from bci_server.core.events import Command, Event
from bci_server.core.signal import Annotation
from bci_server.training.portions import Portion

GRACE = 1.0
"""Seconds after a trial's end in which a move still answers its cue."""

Move = tuple[float, str]


@dataclass
class CommandTally:
    cues: int = 0
    wrong: int = 0
    hit_delays: list[float] = field(default_factory=list)
    false_moves: int = 0
    rest_seconds: float = 0.0


def moves_in(events: Iterable[Event]) -> list[Move]:
    """A move is a command other than stop that differs from the command before it."""
    moves, previous = [], "stop"
    for event in events:
        if isinstance(event, Command):
            if event.command not in ("stop", previous):
                moves.append((event.t, str(event.command)))
            previous = event.command
    return moves


def rest_spans(portion: Portion) -> list[tuple[float, float]]:
    """Where any move is false: away from every cue, and from trials on the split's other side."""
    taken = [(t.onset, t.end + GRACE) for t in portion.run.trials if t.label != REST]
    taken += [(trial.onset, trial.end) for trial in portion.other_trials]
    spans, reached, duration = [], 0.0, portion.run.recording.duration
    for start, end in [*sorted(taken), (duration, duration)]:
        if min(start, duration) > reached:
            spans.append((reached, min(start, duration)))
        reached = max(reached, end)
    return spans


def tally_commands(moves: Sequence[Move], portion: Portion) -> CommandTally:
    rest = rest_spans(portion)
    tally = CommandTally(
        false_moves=sum(start <= t < end for t, _ in moves for start, end in rest),
        rest_seconds=sum(end - start for start, end in rest),
    )
    for trial in portion.trials:
        if trial.label in MOVES:
            tally.cues += 1
            _judge_first_move(tally, trial, moves)
    return tally


def _judge_first_move(tally: CommandTally, trial: Annotation, moves: Sequence[Move]) -> None:
    for t, command in moves:
        if trial.onset <= t < trial.end + GRACE:
            if command == trial.label:
                tally.hit_delays.append(t - trial.onset)
            else:
                tally.wrong += 1
            return


def command_scores(tallies: Sequence[CommandTally]) -> dict[str, Any]:
    cues = sum(tally.cues for tally in tallies)
    delays = [delay for tally in tallies for delay in tally.hit_delays]
    minutes = sum(tally.rest_seconds for tally in tallies) / 60
    false_moves = sum(tally.false_moves for tally in tallies)
    return {
        "cues": cues,
        "hits": len(delays) / cues if cues else None,
        "wrong": sum(tally.wrong for tally in tallies) / cues if cues else None,
        "median_delay": statistics.median(delays) if delays else None,
        "false_moves": false_moves,
        "rest_minutes": minutes,
        "false_moves_per_minute": false_moves / minutes if minutes else None,
    }
