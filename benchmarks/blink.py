"""How well the blink model finds long blinks and brakes, and how often it does so unasked.

python -m benchmarks.blink HEADSETS CAPS [MORE CAPS...]

HEADSETS holds blinks/ and muse/. CAPS is a folder of eegmmidb. See docs/blink.md for both.
"""

import argparse
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci_server.core.classes import SWITCH
from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.recordings.readers import find_recordings
from benchmarks.blink_signals import (
    Blink,
    Signal,
    holds_long_blinks,
    timed_blinks,
    with_modelled_blinks,
)

WITHIN = 0.8
"""Seconds from the lids' movement in which a press or a brake counts as its answer."""
HIGH_PASSES = (0.01, 0.1, 0.5)


@dataclass(frozen=True)
class Seen:
    presses: list[float]
    brakes: list[float]
    hours: float
    """Of signal that the gate passed."""
    refused_hours: float


def see(model: Model, signal: Signal) -> Seen:
    decoder, switch = Decoder(model, signal.info), model.classes.index(SWITCH)
    readings = [reading for chunk in signal.chunks() for reading in decoder.push(chunk)]
    pressed = [r.probabilities is not None and r.probabilities[switch] > 0.5 for r in readings]
    closed = [r.remark.closed_for is not None for r in readings]

    def starts(flags: list[bool]) -> list[float]:
        return [r.t for r, (a, b) in zip(readings[1:], pairwise(flags), strict=True) if b and not a]

    judged, hop = sum(r.judged for r in readings), model.recipe.window.hop / 3600
    return Seen(starts(pressed), starts(closed), judged * hop, (len(readings) - judged) * hop)


def delays(moments: Iterable[float], answers: Sequence[float]) -> list[float]:
    firsts = (next((a - at for a in answers if 0 < a - at < WITHIN), None) for at in moments)
    return [delay for delay in firsts if delay is not None]


def long_row(name: str, runs: Sequence[tuple[Seen, list[Blink]]]) -> str:
    count = sum(len(blinks) for _, blinks in runs)
    presses = [d for seen, blinks in runs for d in delays((b.opens for b in blinks), seen.presses)]
    brakes = [d for seen, blinks in runs for d in delays((b.closes for b in blinks), seen.brakes)]
    cells = [
        f"{len(found) / count:.2f} | {np.median(found):.2f} ({np.quantile(found, 0.9):.2f})"
        for found in (presses, brakes)
    ]
    return f"| {name} | {count} | {' | '.join(cells)} |"


def unasked_row(name: str, runs: Sequence[Seen]) -> str:
    hours, refused = sum(s.hours for s in runs), sum(s.refused_hours for s in runs)
    presses, brakes = sum(len(s.presses) for s in runs), sum(len(s.brakes) for s in runs)
    return (
        f"| {name} | {hours:.1f} | {presses / hours:.1f} | {brakes / hours / 60:.2f} "
        f"| {refused / (hours + refused):.1%} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("headsets", type=Path)
    parser.add_argument("caps", type=Path, nargs="+")
    options, model = parser.parse_args(), load_model("blink")

    asked = [Signal.read(path) for path in find_recordings([options.headsets / "blinks"])]
    seen = {signal.name: see(model, signal) for signal in asked}
    real = {s.name: (seen[s.name], timed_blinks(s)) for s in asked if holds_long_blinks(s.name)}
    print("| Long blinks | count | pressed | seconds from opening | braked | from closing |")
    print(long_row("Muse, real", list(real.values())))
    for person in sorted({name[:5] for name in real}):
        print(long_row(person, [run for name, run in real.items() if name.startswith(person)]))
    caps = find_recordings(options.caps)
    one_each = [Signal.read(path) for path in caps if path.stem.endswith("R04")]
    for hertz in HIGH_PASSES:
        modelled = (with_modelled_blinks(cap, hertz) for cap in one_each)
        runs = [(see(model, signal), blinks) for signal, blinks in modelled]
        print(long_row(f"cap, modelled, high-pass at {hertz:g} Hz", runs), flush=True)

    for title, is_long in ("corrected", holds_long_blinks), ("published", lambda n: "long" in n):
        for kind, wanted in ("long", True), ("short", False):
            files = [signal for signal in asked if is_long(signal.name) == wanted]
            presses = sum(len(seen[signal.name].presses) for signal in files)
            pieces = sum(len(signal.pieces) for signal in files)
            print(f"With the labels as {title}: {presses} presses in {pieces} {kind} blinks")

    print("| Unasked | hours | presses an hour | brakes a minute | refused |")
    for name, paths, period in (
        ("Muse", find_recordings([options.headsets / "muse"]), 2),
        ("caps", caps, 1),
    ):
        unasked = {path.stem: see(model, Signal.read(path)) for path in paths}
        # Every other person was kept out of the choice of the constants.
        aside = [s for stem, s in unasked.items() if _number(stem) // period % 2 == 0]
        print(unasked_row(name, list(unasked.values())))
        print(unasked_row(f"{name}, people set aside", aside), flush=True)


def _number(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


if __name__ == "__main__":
    main()
