"""The figures of docs/seizures.md.

python -m benchmarks.seizure ../shared/data [--seed N]
python -m benchmarks.seizure --scale
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np

from bci_server.core.overrides import Overrides
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.sources.scenario import open_playable, shipped_scenarios
from bci_server.training.detector import changes, pretraining
from bci_server.training.detector.clip import Clip
from bci_server.training.detector.pretraining import tally
from bci_server.training.seizure_scores import seizure_scores
from benchmarks.seizure_scale import measure_scale

MONTAGES = (
    "Fp1 Fp2 C3 C4 P7 P8 T7 T8",
    "F3 F4 C3 C4 P3 P4 T7 T8",
    "F7 F8 T7 T8 P7 P8 Cz",
    "F7 F8 T7 T8 C3 C4",
    "T7 T8 C3 C4 Cz",
    "T7 T8 C3 C4",
    "F7 F8 T7 T8",
    "Fp1 Fp2 C3 C4",
)
"""Siena has no O1 and O2, so in the first, a Cyton's, T7 and T8 stand in for them."""

Change = Callable[[Clip], Clip]
Tested = Sequence[tuple[Model, Clip]]


def _rng() -> np.random.Generator:
    return np.random.default_rng(0)


def _lead_in(clip: Clip, seconds: float) -> Clip:
    return clip.cut((clip.onset or 0) - seconds)


def _on(electrodes: str) -> Change:
    return lambda clip: clip.only(electrodes.split())


WITH_SEIZURE: dict[str, Change] = {
    "as they are": lambda c: c,
    "14 s before the onset": lambda c: _lead_in(c, 14),
    "10 s before the onset": lambda c: _lead_in(c, 10),
    "10 s, and at 0.6 of the speed": lambda c: _lead_in(c.at_speed(0.6), 10),
    "without Fp1 and Fp2": lambda c: c.only(changes.ELECTRODES - {"Fp1", "Fp2"}),
    "background three times over": lambda c: c.background().then(c.background()).then(c),
    "a wireless link": lambda c: changes.with_gaps(c, _rng()),
    "the cap goes on 20 s before": lambda c: changes.after_noise(_lead_in(c, 20), 40, 1, _rng()),
    **{electrodes: _on(electrodes) for electrodes in MONTAGES},
}
WITHOUT_SEIZURE: dict[str, Change] = {
    "the gain trebles": lambda c: changes.with_gain(c.cut(end=100), 40, 3),
    "the cap goes on": lambda c: changes.after_noise(c.cut(end=45), 40, 1, _rng()),
    "the cap goes on, 4 electrodes": lambda c: changes.after_noise(
        _on("T7 T8 C3 C4")(c.cut(end=45)), 40, 1, _rng()
    ),
    "the cap is off for 20 s": lambda c: c.cut(end=30).then(
        changes.after_noise(c.cut(50, 80), 20, 1, _rng())
    ),
    "a wireless link": lambda c: changes.with_gaps(c, _rng()),
    "8 electrodes": _on("Fp1 Fp2 C3 C4 P7 P8 O1 O2"),
    "4 electrodes": _on("T7 T8 C3 C4"),
}


def joins(patients: Tested) -> Iterator[tuple[Model, Clip, float]]:
    """A detector that reacts to a change of state, not to a seizure, would alarm here as often."""
    for (model, first), (_, second) in permutations(patients, 2):
        if first.person == second.person:
            before = first.background()
            yield model, before.then(second.background()), before.duration


def report(tested: Tested) -> None:
    patients = [(model, clip) for model, clip in tested if clip.onset is not None]
    for name, change in WITH_SEIZURE.items():
        scores = seizure_scores([tally(model, change(clip)) for model, clip in patients])
        print(
            f"Siena, {name}: {scores['found']} of {scores['seizures']} found, "
            f"{scores['early_alarms'] + scores['false_alarms']} alarms before onset, "
            f"median delay {scores['median_delay']} s",
            flush=True,
        )
    _count(
        "One background of a patient after another",
        [any(t > join for t, *_ in tally(m, clip).detections) for m, clip, join in joins(patients)],
    )
    healthy = [(model, clip) for model, clip in tested if clip.onset is None]
    hours = sum(clip.duration for _, clip in healthy) / 3600
    _count(f"eegmmidb, {hours:.1f} hours", [bool(tally(*pair).detections) for pair in healthy])
    one_each = {clip.person: (model, clip) for model, clip in healthy}.values()
    for name, change in WITHOUT_SEIZURE.items():
        _count(f"eegmmidb, {name}", [bool(tally(m, change(c)).detections) for m, c in one_each])


def _count(name: str, alarmed: Sequence[bool]) -> None:
    print(f"{name}: {sum(alarmed)} of {len(alarmed)} alarm", flush=True)


def report_unseen(model: Model, data: Path) -> None:
    background, seizure = (
        Clip.of(load_run(data / f"chbmit/chb01_03_{name}.edf"))
        for name in ("NonSeizure", "Seizure")
    )
    seizure = replace(seizure, onset=1.0)
    cuts = {
        "background": background,
        "seizure from 1 s": seizure,
        "seizure from 10 s": background.cut(background.duration - 9).then(seizure),
    }
    recordings = {
        **{f"chb01, {name}": clip for name, clip in cuts.items()},
        **{f"{name} (simulated)": open_playable(name, Overrides()) for name in shipped_scenarios()},
    }
    for name, recording in recordings.items():
        print(f"{name}: alarms at {[t for t, *_ in tally(model, recording).detections]}")
    for folder in ("emotion", "flicker"):
        runs = map(load_run, find_recordings([data / folder]))
        _count(folder, [bool(tally(model, run.recording).detections) for run in runs])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared/data"))
    parser.add_argument("--seed", type=int, default=0, help="for the copies and the networks")
    parser.add_argument("--model", help="score this model as it is, with nobody left out")
    parser.add_argument("--scale", action="store_true", help="memory and speed on forty hours")
    arguments = parser.parse_args()
    if arguments.scale:
        measure_scale()
        return
    clips = pretraining.load_clips(arguments.data)
    if arguments.model:
        model = load_model(arguments.model)
        report([(model, clip) for clip in clips])
    else:
        recipe = pretraining.pretraining_recipe(arguments.seed)
        examples = pretraining.load_examples(recipe, clips, arguments.seed)
        report(list(pretraining.left_out(recipe, clips, examples)))
        model = pretraining.fit(recipe, examples)
    report_unseen(model, arguments.data)


if __name__ == "__main__":
    main()
