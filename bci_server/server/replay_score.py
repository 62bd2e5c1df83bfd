"""A replay's moves, scored against its cues by the code that `evaluate` scores with."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from bci_server.core.classes import MOVES, REST
from bci_server.decoding.model import Model
from bci_server.recordings.recording import Run
from bci_server.training.command_scores import (
    GRACE,
    Span,
    answers,
    as_commands,
    is_within,
    rest_spans,
)
from bci_server.training.portions import portions_for


@dataclass
class Stretch:
    """Seconds of the file over which the command stayed the same."""

    start: float
    end: float
    kind: str
    """A move, `stop`, `settling` or `held`."""
    counts: bool = True
    """False where a hold or a jump, and not the model, kept the chair still."""


def overlaid(earlier: Sequence[Stretch], latest: Sequence[Stretch]) -> list[Stretch]:
    """Where a file has been played twice, the first playing that counts is kept."""
    kept = [stretch for stretch in earlier if stretch.counts]
    kept = sorted([*kept, *_outside(latest, kept)], key=_start)
    joined: list[Stretch] = []
    for stretch in sorted([*kept, *_outside(earlier, kept)], key=_start):
        last = joined[-1] if joined else None
        if last and (last.end, last.kind, last.counts) == (
            stretch.start,
            stretch.kind,
            stretch.counts,
        ):
            last.end = stretch.end
        else:
            joined.append(replace(stretch))
    return joined


def _start(stretch: Stretch) -> float:
    return stretch.start


def _outside(stretches: Iterable[Stretch], taken: Sequence[Stretch]) -> Iterable[Stretch]:
    for stretch in stretches:
        start, index = stretch.start, bisect_right(taken, stretch.start, key=lambda t: t.end)
        while index < len(taken) and taken[index].start < stretch.end:
            if start < taken[index].start:
                yield replace(stretch, start=start, end=taken[index].start)
            start, index = taken[index].end, index + 1
        if start < stretch.end:
            yield replace(stretch, start=start)


class Scorer:
    def __init__(self, model: Model, run: Run) -> None:
        self._portion = as_commands(model, portions_for(model.recipe, [run])[0])
        self._sustained, self._duration = model.recipe.trials.sustained, run.recording.duration
        self._rest = rest_spans(self._portion, self._sustained)
        self.has_cues = bool(self._portion.classes & {*MOVES, REST})

    def score(self, stretches: Sequence[Stretch]) -> tuple[dict[str, int], dict[float, str]]:
        """The counts, and the verdict on each move that has one, by its start."""
        moving = [stretch for stretch in stretches if stretch.kind in MOVES]
        moves = [(move.start, move.kind) for move in moving]
        verdicts = {t: "false" for t, _ in moves if is_within(self._rest, t)}
        counts = {"cues": 0, "hits": 0, "wrong": 0, "false_moves": len(verdicts)}
        spans, played = [(move.start, move.end) for move in moving], _counted(stretches)
        for cue, answer in answers(moves, self._portion, spans, self._sustained):
            until = answer[0] if answer else min(cue.end + GRACE, self._duration - 1e-3)
            begins = max(0.0, cue.onset)
            index = bisect_right(played, begins, key=lambda span: span[0]) - 1
            if index < 0 or played[index][1] < max(begins, until):
                continue
            counts["cues"] += 1
            if answer:
                is_hit = answer[1] == cue.label
                counts["hits" if is_hit else "wrong"] += 1
                verdicts.setdefault(answer[0], "hit" if is_hit else "wrong")
        return counts, verdicts


def _counted(stretches: Sequence[Stretch]) -> list[Span]:
    spans: list[Span] = []
    for stretch in stretches:
        if stretch.counts:
            follows = spans and spans[-1][1] == stretch.start
            spans.append((spans.pop()[0] if follows else stretch.start, stretch.end))
    return spans
