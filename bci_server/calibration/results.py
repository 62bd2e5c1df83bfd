"""The result of a calibration or a practice, with what makes it a poor one in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any

MOST_MOVING = 0.15
"""Of the time at rest. A usual model moves for under 0.06 of it."""
MOST_FALSE_MOVES = 3.0
"""A minute, where the usual budget is 1."""
MOST_WRONG_PER_HIT = 0.5


def result_of(
    verdict: Sequence[str],
    scores: Mapping[str, Any] | None,
    commands: Mapping[str, Any] | None,
    sends_moves: bool,
) -> dict[str, Any]:
    """Wrong and false moves are always told, even where the verdict stops at the accuracy."""
    from bci_server.training.verdict import FEW_HITS, describe_commands

    lines, faults = list(verdict), []
    if commands and sends_moves:
        figures = describe_commands(dict(commands))
        if not any(figures in line for line in lines):
            lines.append(f"Moves: {figures}")
        faults = _faults(commands)
    answers = bool(commands and (commands["hits"] or 0) >= FEW_HITS)
    is_proven = bool(scores and scores.get("above_chance", True))
    return {
        "verdict": lines + [f"Warning: {fault}" for fault in faults],
        "scores": scores,
        "commands": commands,
        "sends_moves": sends_moves,
        "poor": bool(faults) or not (sends_moves and answers and is_proven),
    }


def _faults(commands: Mapping[str, Any]) -> list[str]:
    faults = []
    moving, false = commands.get("moving_share") or 0, commands["false_moves_per_minute"] or 0
    if moving > MOST_MOVING:
        faults.append(
            f"the chair would be moving for {moving:.0%} of the time in which the person rests; "
            "do not ride with this model."
        )
    elif false > MOST_FALSE_MOVES:
        faults.append(
            f"the chair would move unasked {false:.0f} times a minute; do not ride with this model."
        )
    if commands["cues"]:
        hits, wrong = commands["hits"], commands["wrong"]
        if wrong > MOST_WRONG_PER_HIT * hits:
            faults.append(
                f"the chair would go the wrong way at {wrong:.0%} of cues, and the right way at "
                f"{hits:.0%}; check the electrodes and record more."
            )
    return faults
