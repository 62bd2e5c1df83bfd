"""How well a trained model did on held-out signal, in plain words."""

import shlex
from typing import Any

from bci_server.core.classes import REST
from bci_server.decoding.model import Model
from bci_server.training.component_numbers import describe_matches
from bci_server.training.scores import SIGNIFICANCE
from bci_server.training.search import describe_search
from bci_server.training.task_choice import describe_choice

GOOD, FAIR = 0.7, 0.4
"""Shares of the way from chance to perfect."""
FEW_HITS, MANY_WRONG = 0.15, 0.15


def verdict(model: Model) -> list[str]:
    """Sentences for the person who trained it. Those that warn begin with 'Warning:'."""
    scores = model.training.get("scores")
    if not scores and (given := model.training.get("verdict")):
        return list(given)
    matches = model.training.get("matched_components")
    matched = [describe_matches(matches)] if matches else []
    if alarms := model.training.get("alarms"):
        return [f"Cross-validated: {describe_alarms(alarms)}", *matched]
    still = " The model will stay at stop." if model.moves and not model.thresholds else ""
    mirrored = [
        f"Warning: {describe_mirrored(person)}{still}"
        for person in model.training.get("mirrored", ())
    ]
    if not scores:
        return mirrored or [
            f"Warning: too few trials to hold any out, so there is no score; record more.{still}"
        ]
    accuracy, chance, (low, high) = scores["accuracy"], scores["chance"], scores["interval"]
    lines = [
        f"Cross-validated accuracy: {accuracy:.0%} of {scores['count']} held-out trials "
        f"({', '.join(scores['confusion']['truths'])}); chance is {chance:.0%}, "
        f"and the 95% interval is {low:.0%} to {high:.0%}.",
        *matched,
    ]
    if mirrored:
        return lines + mirrored
    if model.training.get("decoder") == "pretrained":
        lines.append(
            "The calibration added nothing that its trials can show, so the model falls back on "
            "the pretrained decoder, and sends only left and right."
        )
    if not scores["above_chance"]:
        lines.append(
            "Warning: that is no better than chance, as far as these trials can tell; check the "
            f"electrodes and record more.{still}"
            if not model.thresholds
            else "Warning: these are too few trials to tell that from chance; record more."
        )
        return lines
    share = (accuracy - chance) / (1 - chance)
    word = "well" if share >= GOOD else "fairly well" if share >= FAIR else "only poorly"
    who = "This person" if len(model.training["people"]) == 1 else "On average, these people"
    lines.append(f"{who} can be decoded {word}.")
    if still and REST not in model.classes:
        lines.append(
            "Warning: the recordings hold no rest, so the model sends no moves; to drive, add "
            f"some that do.{still}"
        )
    elif still:
        lines.append(
            "Warning: no threshold keeps false moves within the budget; record more rest, or "
            f"raise --false-moves.{still}"
        )
    elif commands := model.training.get("commands"):
        lines.append(f"On the trials that set the thresholds: {describe_commands(commands)}")
        lines += _driving_warnings(model, commands)
    elif REST in model.classes and not model.moves and not model.is_switch:
        task = next(name for name in model.classes if name != REST)
        lines.append(
            "No class gives a command, so the model only predicts; to drive, train with a setting "
            f"such as --set {shlex.quote(f'commands.map.{task}=fists')}."
        )
    return lines


def _driving_warnings(model: Model, commands: dict[str, Any]) -> list[str]:
    """Telling the cues apart is not enough to drive."""
    if commands["cues"] and commands["wrong"] >= MANY_WRONG:
        return ["Warning: many cues get a wrong move; drive with fewer classes, or record more."]
    if not commands["cues"] or commands["hits"] >= FEW_HITS:
        return []
    cause = (
        "it tells the cues from rest only poorly; record more, or raise --false-moves"
        if REST in model.classes
        else "it never learned rest; train on recordings with rest, and with a recipe that keeps it"
    )
    return [f"Warning: the model will seldom move, because {cause}."]


def further_findings(model: Model) -> list[str]:
    """What training compared, for the terminal."""
    search, choice = model.training.get("search"), model.training.get("choice")
    return [
        *(describe_search(search) if search else ()),
        *(describe_choice(choice) if choice else ()),
    ]


def describe_mirrored(person: str) -> str:
    return (
        f"the pretrained decoder is reliably wrong about {person}, so left and right are probably "
        "swapped (mirrored), in the labels or in the cables; check both, and correct them with "
        "--labels or --channels."
    )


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
