"""The figures of docs/seizures.md.

python -m benchmarks.seizure DATA [--seed N]
python -m benchmarks.seizure --scale
"""

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations, repeat
from pathlib import Path

import numpy as np
from numpy.random import Generator

from bci_server.alarms.seizure_monitor import BLIND_FOR
from bci_server.core.overrides import Overrides
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.sources.scenario import open_playable, shipped_scenarios
from bci_server.training.detector import changes, pretraining
from bci_server.training.detector.clip import Clip
from bci_server.training.detector.figures import (
    LEVELS,
    Scores,
    observed,
    scores_by_level,
    sentences,
    tally,
)
from bci_server.training.detector.pretraining import LABORATORY, MUSE, PATIENTS, Tested
from bci_server.training.detector.rhythms import RHYTHMS, with_rhythm
from bci_server.training.observation import Observation
from benchmarks.seizure_scale import measure_scale

MONTAGES = (
    "Fp1 Fp2 C3 C4 P7 P8 T7 T8",
    "F3 F4 C3 C4 P3 P4 T7 T8",
    "T7 T8 C3 C4",
    "F7 F8 T7 T8",
)
"""Siena has no O1 and O2, so in the first, a Cyton's, T7 and T8 stand in for them."""
AS_MUSE = ("T7", "F7", "F8", "T8")
"""The nearest to a Muse's electrodes, in its order."""

Change = Callable[[Clip, Generator], Clip]
Pairs = Sequence[tuple[Model, Clip]]


def _lead_in(clip: Clip, seconds: float) -> Clip:
    return clip.cut((clip.onset or 0) - seconds)


def _on(electrodes: str) -> Change:
    return lambda clip, _: clip.only(electrodes.split())


def _with_mains(hertz: float, clip: Clip, rng: Generator) -> Clip:
    turns = 2 * np.pi * hertz * np.arange(clip.samples.shape[1]) / clip.info.rate
    sizes, phases = rng.uniform([[[500]], [[0]]], [[[1000]], [[1]]], (2, len(clip.samples), 1))
    return clip.holding(clip.samples + sizes * np.sin(turns + phases))


def _rhythm(kind: str, start: float, size: float | None, clip: Clip, rng: Generator) -> Clip:
    return with_rhythm(clip, kind, start, rng, size)


def _on_a_muse(wearers: Sequence[Clip], clip: Clip, rng: Generator) -> Clip:
    muse, clip = wearers[int(rng.integers(len(wearers)))], clip.at_rate(wearers[0].info.rate)
    eeg = clip.samples[[clip.info.channels.index(name) for name in AS_MUSE]]
    length = min(eeg.shape[1], muse.samples.shape[1])
    return replace(clip, info=muse.info, samples=eeg[:, :length] + muse.samples[:, :length])


WITH_SEIZURE: dict[str, Change] = {
    "as they are": lambda c, _: c,
    "10 s before the onset": lambda c, _: _lead_in(c, 10),
    "10 s, and at 0.6 of the speed": lambda c, _: _lead_in(c.at_speed(0.6), 10),
    "a wireless link": changes.with_gaps,
    "the cap goes on 20 s before": lambda c, rng: changes.after_noise(_lead_in(c, 20), 40, 1, rng),
    "the gain trebles 20 s before": lambda c, _: changes.with_gain(c, 39, 3),
    "a poor electrode of 8": lambda c, rng: changes.with_poor_electrode(
        c.only(MONTAGES[0].split()), rng
    ),
    **{f"a millivolt of {hertz} Hz": partial(_with_mains, hertz) for hertz in (50, 60)},
    **{electrodes: _on(electrodes) for electrodes in MONTAGES},
}
WITHOUT_SEIZURE: dict[str, Change] = {
    "the gain trebles": lambda c, _: changes.with_gain(c.cut(end=70), 40, 3),
    "the cap goes on": lambda c, rng: changes.after_noise(c.cut(end=30), 30, 1, rng),
    "the cap goes on, 4 electrodes": lambda c, rng: changes.after_noise(
        c.cut(end=30).only(MONTAGES[2].split()), 30, 1, rng
    ),
    "the cap is off for 20 s": lambda c, rng: c.cut(end=25).then(
        changes.after_noise(c.cut(45, 65), 20, 1, rng)
    ),
    "a wireless link, 8 electrodes": lambda c, rng: changes.with_gaps(
        c.only(["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]), rng
    ),
}


def joins(patients: Pairs) -> Iterator[tuple[Model, Clip, float]]:
    """A detector that reacts to a change of state, not to a seizure, would alarm here as often."""
    for (model, first), (_, second) in permutations(patients, 2):
        if first.person == second.person:
            before = first.background()
            yield model, before.then(second.background()), before.duration


def _changed(pairs: Pairs, change: Change) -> Iterator[Observation]:
    rng = np.random.default_rng(0)
    return (observed(model, change(clip, rng)) for model, clip in pairs)


def _alarms(name: str, seen: Iterable[Observation], after: Iterable[float] = repeat(0)) -> None:
    alarmed = [
        [any(t > start for t, *_ in tally(each, level).detections) for level in LEVELS]
        for each, start in zip(seen, after, strict=False)
    ]
    print(f"{name}: {np.sum(alarmed, axis=0)} of {len(alarmed)} alarm", flush=True)


def _found(name: str, seen: Iterable[Observation]) -> None:
    scores = scores_by_level(seen).values()
    print(
        f"Siena, {name}: {[s['found'] for s in scores]} found, "
        f"{[s['early_alarms'] + s['false_alarms'] for s in scores]} alarms before onset, "
        f"median delay {[s['median_delay'] for s in scores]} s",
        flush=True,
    )


def _is_blind(seen: Observation) -> bool:
    return sum(reading.remark.blind for reading in seen.readings) > BLIND_FOR


def report_rates(tested: Tested) -> dict[str, Scores]:
    """On the recordings as they are."""
    by_kind = {}
    for kind, pairs in tested.items():
        seen = [observed(*pair) for pair in pairs]
        by_kind[kind] = scores_by_level(seen)
        blind = np.mean([reading.remark.blind for each in seen for reading in each.readings])
        print(f"{kind}: blind for {blind:.1%} of the time", flush=True)
        if kind == MUSE:
            aside = sorted({clip.person for _, clip in pairs})[2::3]
            own = (each for each, (_, c) in zip(seen, pairs, strict=True) if c.person in aside)
            scores = scores_by_level(own).values()
            counts = [(s["false_alarms"], round(s["hours"], 2)) for s in scores]
            print(f"The Muse people who were set aside, false alarms and hours: {counts}")
    print(*sentences(by_kind), sep="\n", flush=True)
    return by_kind


def report_seizures(tested: Tested) -> None:
    patients, wearers = tested[PATIENTS], [clip for _, clip in tested[MUSE]]
    for name, change in WITH_SEIZURE.items():
        _found(name, _changed(patients, change))
    _found("added to a Muse's signal", _changed(patients, partial(_on_a_muse, wearers)))
    for kind, microvolts in (("wheel vibration", 20), ("cable sway", 80)):
        seen = list(_changed(patients, partial(_rhythm, kind, 0, microvolts)))
        _found(f"under {kind} of {microvolts} µV", seen)
        missed = [each for each in seen if not tally(each).found]
        print(
            f"  in doubt: {sum(map(_is_blind, seen))} of {len(seen)}, "
            f"and {sum(map(_is_blind, missed))} of the {len(missed)} missed"
        )


def report_artifacts(tested: Tested) -> None:
    backgrounds = [(model, clip.background()) for model, clip in tested[PATIENTS]]
    for kind in RHYTHMS:
        _alarms(kind, _changed(backgrounds, partial(_rhythm, kind, 25, None)))
    joined = list(joins(tested[PATIENTS]))
    seen = (observed(model, clip) for model, clip, _ in joined)
    _alarms("One background of a patient after another", seen, (join for *_, join in joined))
    one_each = list({clip.person: (model, clip) for model, clip in tested[LABORATORY]}.values())
    for name, change in WITHOUT_SEIZURE.items():
        _alarms(f"eegmmidb, {name}", _changed(one_each, change))


def report_unseen(model: Model, data: Path) -> None:
    background, seizure = (
        Clip.of(load_run(data / f"chbmit/chb01_03_{name}.edf"))
        for name in ("NonSeizure", "Seizure")
    )
    recordings = {
        "chb01, background": background,
        "chb01, seizure from 1 s": seizure,
        **{f"{name} (simulated)": open_playable(name, Overrides()) for name in shipped_scenarios()},
    }
    for name, recording in recordings.items():
        seen = observed(model, recording)
        print(f"{name}: alarms at {[[d[0] for d in tally(seen, at).detections] for at in LEVELS]}")
    pieces = (background.cut(end=20).then(seizure.cut(t, t + 10)) for t in (1, 11, 21, 31))
    _alarms("chb01, each 10 s of the seizure", (observed(model, piece) for piece in pieces))
    for folder in ("emotion", "flicker"):
        runs = map(load_run, find_recordings([data / folder]))
        _alarms(folder, (observed(model, run.recording) for run in runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=0, help="for the copies and the classifiers")
    parser.add_argument("--model", help="score this model as it is, with nobody left out")
    parser.add_argument("--scale", action="store_true", help="memory and speed on forty hours")
    arguments = parser.parse_args()
    if arguments.scale:
        measure_scale()
        return
    if not arguments.data:
        parser.error("give the folder of recordings")
    clips = pretraining.load_clips(arguments.data)
    if arguments.model:
        model = load_model(arguments.model)
        tested = {kind: [(model, clip) for clip in own] for kind, own in clips.items()}
    else:
        recipe = pretraining.pretraining_recipe(arguments.seed)
        examples = pretraining.load_examples(recipe, clips, arguments.seed)
        tested = pretraining.left_out(recipe, clips, examples)
        model = pretraining.fit(recipe, examples)
    print(f"Lists are for the sensitivity levels {', '.join(LEVELS)}.")
    report_rates(tested)
    report_seizures(tested)
    report_artifacts(tested)
    report_unseen(model, arguments.data)


if __name__ == "__main__":
    main()
