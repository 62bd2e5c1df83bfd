"""How well commands served the person's intent."""

import statistics
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise
from operator import itemgetter
from typing import Any

from bci_server.core.classes import MOVES, REST
from bci_server.core.events import Command, Event
from bci_server.core.signal import Annotation
from bci_server.decoding.model import Model
from bci_server.training.portions import Portion, classes_of

GRACE = 1.0
"""Seconds after a trial's end in which a move still answers its cue."""
REACTION = 1.0
"""Seconds after a sustained cue in which a move still answers the one before."""

Move = tuple[float, str]
Span = tuple[float, float]
_first = itemgetter(0)


@dataclass
class CommandTally:
    cues: int = 0
    wrong: int = 0
    hit_delays: list[float] = field(default_factory=list)
    false_moves: int = 0
    rest_seconds: float = 0.0
    moving_seconds: float = 0.0
    """How many of the seconds of rest were spent moving."""
    held: int = 0
    """Hits that have no delay, since the move was already being sent at a sustained cue."""


def as_commands(model: Model, portion: Portion) -> Portion:
    """Each cue named by the command that answers it. A task that gives none asks for rest."""
    given = model.recipe.commands.given(classes_of([portion]))
    idle = dict.fromkeys(model.classes if model.moves else (), REST)
    return portion.relabelled(idle | given)


def moves_in(events: Iterable[Event]) -> list[Move]:
    """A move is a command other than stop that differs from the command before it."""
    moves, previous = [], "stop"
    for event in events:
        if isinstance(event, Command):
            if event.command not in ("stop", previous):
                moves.append((event.t, str(event.command)))
            previous = event.command
    return moves


def moving_spans(events: Iterable[Event]) -> list[Span]:
    commands = [event for event in events if isinstance(event, Command)]
    return [(now.t, later.t) for now, later in pairwise(commands) if now.command != "stop"]


def overlaps(first: Sequence[Span], second: Sequence[Span]) -> list[Span]:
    """What two ordered lists of spans have in common."""
    common, index = [], 0
    for start, end in first:
        while index < len(second) and second[index][1] <= start:
            index += 1
        for other_start, other_end in islice(second, index, None):
            if other_start >= end:
                break
            common.append((max(start, other_start), min(end, other_end)))
    return common


def rest_spans(portion: Portion, sustained: bool = False) -> list[Span]:
    """Where any move is false: away from every cue, and from trials on the split's other side.

    If cues are `sustained`, the time between trials is no rest.
    """
    taken = [(t.onset, t.end + GRACE) for t in portion.run.trials if t.label != REST]
    taken += [(trial.onset, trial.end) for trial in portion.other_trials]
    spans, reached, duration = [], 0.0, portion.run.recording.duration
    for start, end in [*sorted(taken), (duration, duration)]:
        if min(start, duration) > reached:
            spans.append((reached, min(start, duration)))
        reached = max(reached, end)
    if sustained:
        return overlaps(spans, [(t.onset, t.end) for t in portion.trials if t.label == REST])
    return spans


def tally_commands(
    moves: Sequence[Move],
    portion: Portion,
    rest: Sequence[Span] | None = None,
    moving: Sequence[Span] = (),
    sustained: bool = False,
) -> CommandTally:
    """`rest` is the portion's own unless given, and `moving` is when any move was being sent."""
    rest = rest_spans(portion, sustained) if rest is None else rest
    tally = CommandTally(
        false_moves=sum(is_within(rest, t) for t, _ in moves),
        rest_seconds=sum(end - start for start, end in rest),
        moving_seconds=sum(end - start for start, end in overlaps(rest, moving)),
    )
    for cue, answer in answers(moves, portion, moving, sustained):
        tally.cues += 1
        _judge(tally, cue, answer)
    return tally


def is_within(spans: Sequence[Span], t: float) -> bool:
    index = bisect_right(spans, t, key=_first) - 1
    return index >= 0 and t < spans[index][1]


def answers(
    moves: Sequence[Move], portion: Portion, moving: Sequence[Span], sustained: bool
) -> Iterator[tuple[Annotation, Move | None]]:
    """Each cue of a move, with the move that answered it. `moves` and `moving` are in order."""
    for cue in portion.trials:
        if cue.label in MOVES:
            yield cue, _answer(cue, moves, moving, sustained)


def _answer(
    cue: Annotation, moves: Sequence[Move], moving: Sequence[Span], sustained: bool
) -> Move | None:
    opens = cue.onset + (REACTION if sustained else 0)
    first = bisect_left(moves, opens, key=_first)
    if sustained and first and moves[first - 1][1] == cue.label:
        span = bisect_left(moving, opens, key=_first) - 1
        if span >= 0 and opens <= moving[span][1]:
            return moves[first - 1]
    return moves[first] if first < len(moves) and moves[first][0] < cue.end + GRACE else None


def _judge(tally: CommandTally, trial: Annotation, answer: Move | None) -> None:
    if answer is None:
        return
    if answer[1] != trial.label:
        tally.wrong += 1
    elif answer[0] < trial.onset:
        tally.held += 1
    else:
        tally.hit_delays.append(answer[0] - trial.onset)


def command_scores(tallies: Sequence[CommandTally]) -> dict[str, Any]:
    cues = sum(tally.cues for tally in tallies)
    delays = [delay for tally in tallies for delay in tally.hit_delays]
    minutes = sum(tally.rest_seconds for tally in tallies) / 60
    false_moves = sum(tally.false_moves for tally in tallies)
    moving = sum(tally.moving_seconds for tally in tallies)
    return {
        "cues": cues,
        "hits": (len(delays) + sum(tally.held for tally in tallies)) / cues if cues else None,
        "wrong": sum(tally.wrong for tally in tallies) / cues if cues else None,
        "median_delay": statistics.median(delays) if delays else None,
        "false_moves": false_moves,
        "rest_minutes": minutes,
        "false_moves_per_minute": false_moves / minutes if minutes else None,
        "moving_share": moving / 60 / minutes if minutes else None,
    }
