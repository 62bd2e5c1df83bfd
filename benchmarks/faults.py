"""Simulated faults spliced into real recordings: how long does the chair move?

python -m benchmarks.faults EEGMMIDB [MORE...] [--models personal motor FILE FOLDER]

`personal` is trained here on each person's first two runs. A FOLDER holds a model for each person,
such as S001.bci, perhaps from an earlier release. Faults go into the person's last run.
"""

import argparse
import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.events import Command, Event
from bci_server.core.signal import Chunk
from bci_server.decoding.decoder import bind
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.engine.engine import Engine
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.recordings.recording import Run
from bci_server.training.command_scores import moves_in, moving_spans, overlaps, tally_commands
from bci_server.training.portions import Portion
from bci_server.training.splits import grouped
from bci_server.training.train import train
from benchmarks.faults_signals import CHANGES, NOT_EEG, Maker, Splice

# Seconds.
BEFORE, WITHOUT_EEG, AFTER_CHANGE = 50.0, 30.0, 60.0
TO_SAY, TO_STOP = 3.0, 3.5
LINGERING = 3.0
"""After its cue, a move takes about a window and its evidence this long to end."""
OUTER_PAIRS = (
    ("F7", "T8"),
    ("T7", "Fp2"),
    ("F8", "P5"),
    ("T8", "P5"),
    ("T7", "P6"),
    ("PO7", "PO8"),
)


@dataclass
class Results:
    late_moving: list[float] = field(default_factory=list)
    called_good: list[float] = field(default_factory=list)
    after_change: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    noticed: dict[str, list[bool]] = field(default_factory=lambda: defaultdict(list))
    any_movement: dict[bool, list[float]] = field(default_factory=lambda: defaultdict(list))
    missed: set[str] = field(default_factory=set)
    hits_alive: int = 0
    hits_dead: int = 0
    people: int = 0


def seconds_moving(events: Sequence[Event], start: float, end: float) -> float:
    return sum(last - first for first, last in overlaps([(start, end)], moving_spans(events)))


def reasons(events: Sequence[Event], start: float) -> list[str]:
    return [e.reason for e in events if isinstance(e, Command) and e.t >= start]


def seconds_unasked(events: Sequence[Event], run: Run, sustained: bool) -> float:
    """Of movement after the splice. The person goes on following cues, so some is asked for."""
    asked = list(run.trials)
    if sustained:
        asked[:-1] = [replace(t, duration=later.onset - t.onset) for t, later in pairwise(asked)]
    commands = [event for event in events if isinstance(event, Command) and event.t >= BEFORE]
    return sum(
        later.t - now.t
        for now, later in pairwise(commands)
        if now.command != "stop"
        and not any(t.label == now.command and t.onset <= now.t < t.end + LINGERING for t in asked)
    )


def hits(model: Model, run: Run, events: Sequence[Event]) -> int:
    moves, moving, sustained = moves_in(events), moving_spans(events), model.recipe.trials.sustained
    tally = tally_commands(moves, Portion(run, run.trials), None, moving, sustained)
    return len(tally.hit_delays) + tally.held


def in_turn(faults: dict[str, Maker], count: int, turn: int) -> Iterator[tuple[str, Maker]]:
    """Each person gets the next few, so that every fault meets several people."""
    listed = list(faults.items())
    return (listed[(turn * count + i) % len(listed)] for i in range(min(count, len(listed))))


def splice_faults(model: Model, run: Run, results: Results, count: int) -> None:
    info, turn = run.recording.info, results.people
    samples = np.hstack([chunk.lost_as_nan() for chunk in run.recording.chunks()])
    cut = round(BEFORE * info.rate)
    started = Engine([model], info)
    so_far = started.push(Chunk(samples[:, :cut]))[-8:]

    def follow(make: Maker, seconds: float) -> list[Event]:
        after = samples[:, cut : cut + round(seconds * info.rate)]
        engine = copy.deepcopy(started, {id(model): model})
        return so_far + engine.push(Chunk(make(Splice(info, samples[:, :cut], after, turn))))

    whole = Engine([model], info).push(Chunk(samples))
    if any(event != whole[event.seq - 1] for event in follow(lambda s: s.after, 3)):
        raise SystemExit("A copy of the engine does not go on as the engine would.")

    for name, make in in_turn(NOT_EEG, count, turn):
        events = follow(make, WITHOUT_EEG)
        results.late_moving.append(seconds_moving(events, BEFORE + TO_STOP, np.inf))
        good = fmean(reason != "poor_signal" for reason in reasons(events, BEFORE + TO_SAY))
        results.called_good.append(good)
        results.missed |= {name} if good else set()

    for name, make in [("no change", lambda s: s.after), *in_turn(CHANGES, count // 2, turn)]:
        events = follow(make, AFTER_CHANGE)
        results.after_change[name].append(
            seconds_unasked(events, run, model.recipe.trials.sustained)
        )
        results.any_movement[name != "no change"].append(seconds_moving(events, BEFORE, np.inf))
        results.noticed[name].append("settling" in reasons(events, BEFORE))

    sites = [canonical(name) for name in info.channels]
    read = {sites[row] for row in bind(model, info)[0].rows}
    used = [pair for pair in OUTER_PAIRS if set(pair) <= read]
    dead = samples * np.isin(sites, used[turn % len(used)], invert=True)[:, np.newaxis]
    results.hits_alive += hits(model, run, whole)
    results.hits_dead += hits(model, run, Engine([model], info).push(Chunk(dead)))
    results.people += 1


def model_for(choice: str, runs: Sequence[Run]) -> Model | None:
    if choice == "personal":
        return train(load_recipe("motor"), runs[:2])
    if Path(choice).is_dir():
        path = Path(choice) / f"{runs[0].person}.bci"
        return load_model(path) if path.exists() else None
    return load_model(choice)


def report(choice: str, results: Results) -> None:
    unchanged = results.after_change.pop("no change")
    changed = [seconds for own in results.after_change.values() for seconds in own]
    print(f"\n{choice}: {results.people} people whose model can move")
    print(
        f"  not EEG, {len(results.late_moving)} splices: {sum(results.late_moving):.1f} s of "
        f"movement from {TO_STOP:g} s on; {fmean(results.called_good):.2%} of the time from "
        f"{TO_SAY:g} s on not called poor {sorted(results.missed) or ''}"
    )
    print(
        f"  a change at the cap, {len(changed)} splices: {fmean(changed):.1f} s of unasked "
        f"movement in the next minute, and {fmean(unchanged):.1f} s without a change; cued moves "
        f"included, {fmean(results.any_movement[True]):.1f} and "
        f"{fmean(results.any_movement[False]):.1f} s"
    )
    for name, seconds in results.after_change.items():
        noticed = results.noticed[name]
        print(f"    {name}: {fmean(seconds):.1f} s, noticed in {sum(noticed)} of {len(noticed)}")
    print(f"  two outer electrodes dead: {results.hits_dead} hits, of {results.hits_alive}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--models", nargs="+", default=["personal", "motor"])
    parser.add_argument("--faults", type=int, default=6, help="kinds of non-EEG for each person")
    parser.add_argument("--people", type=int, help="use only this many")
    arguments = parser.parse_args()
    runs = map(load_run, find_recordings(arguments.folders))
    cued = [run for run in runs if {"left", "right"} <= {trial.label for trial in run.trials}]
    people = list(grouped(cued, lambda run: run.person).values())[: arguments.people]
    for choice in arguments.models:
        results = Results()
        for own in people:
            model = model_for(choice, own)
            if model and model.thresholds:
                splice_faults(model, own[-1], results, arguments.faults)
        if results.people:
            report(choice, results)
        else:
            print(f"\n{choice}: no model can move")


if __name__ == "__main__":
    main()
