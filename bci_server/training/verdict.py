"""How well a trained model did on held-out signal, in plain words."""

from typing import Any

from bci_server.decoding.model import Model
from bci_server.training.scores import SIGNIFICANCE

GOOD, FAIR = 0.7, 0.4
"""Shares of the way from chance to perfect."""


def verdict(model: Model) -> list[str]:
    """Sentences for the person who trained it. Those that warn begin with 'Warning:'."""
    scores = model.training.get("scores")
    still = " The model will stay at stop." if model.moves and not model.thresholds else ""
    if alarms := model.training.get("alarms"):
        return [f"Cross-validated: {describe_alarms(alarms)}"]
    if not scores:
        return [
            f"Warning: too few trials to hold any out, so there is no score; record more.{still}"
        ]
    accuracy, chance, (low, high) = scores["accuracy"], scores["chance"], scores["interval"]
    lines = [
        f"Cross-validated accuracy: {accuracy:.0%} of {scores['count']} held-out trials "
        f"({', '.join(scores['confusion']['truths'])}); chance is {chance:.0%}, "
        f"and the 95% interval is {low:.0%} to {high:.0%}."
    ]
    if not scores["above_chance"]:
        lines.append(
            "Warning: that is no better than chance, as far as these trials can tell; check the "
            f"electrodes and record more.{still}"
        )
        return lines
    share = (accuracy - chance) / (1 - chance)
    word = "well" if share >= GOOD else "fairly well" if share >= FAIR else "only poorly"
    who = "This person" if len(model.training["people"]) == 1 else "On average, these people"
    lines.append(f"{who} can be decoded {word}.")
    if still:
        lines.append(
            "Warning: no threshold keeps false moves within the budget; record more rest, or "
            f"raise --false-moves.{still}"
        )
    elif commands := model.training.get("commands"):
        lines.append(f"On the trials that set the thresholds: {describe_commands(commands)}")
    return lines


def describe_commands(scores: dict[str, Any]) -> str:
    parts = []
    if scores["cues"]:
        delay = "" if scores["median_delay"] is None else f" after {scores['median_delay']:.1f} s"
        parts.append(
            f"{scores['hits']:.0%} of {scores['cues']} cues got the right move{delay}, "
            f"{scores['wrong']:.0%} a wrong one"
        )
    if scores["rest_minutes"]:
        share = scores.get("moving_share")
        moving = "" if share is None else f", moving {share:.1%} of that time"
        parts.append(
            f"{scores['false_moves_per_minute']:.2f} false moves a minute "
            f"in {scores['rest_minutes']:.1f} minutes of rest{moving}"
        )
    return "; ".join(parts) + "."


def describe_alarms(scores: dict[str, Any]) -> str:
    delay = (
        "" if scores["median_delay"] is None else f", after a median {scores['median_delay']:.0f} s"
    )
    return (
        f"{scores['found']} of {scores['seizures']} seizures were found{delay}; "
        f"{scores['false_alarms']} false alarms in {scores['hours']:.2f} hours "
        f"({scores['false_alarms_per_day']:.1f} a day), and {scores['early_alarms']} more "
        "that were raised just before an onset."
    )


def describe_gaze(scores: dict[str, Any]) -> str:
    figure = (
        f"Slow frontal signal alone scores {scores['accuracy']:.3f} (chance {scores['chance']:.3f})"
    )
    if scores["p_value"] > SIGNIFICANCE:
        return f"{figure}, so gaze does not give the cues away."
    return f"{figure}: gaze gives the cues away, so distrust a recipe that uses slow signal."
