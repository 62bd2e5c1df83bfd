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

from bci_server.core.classes import SEIZURE
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation, Chunk
from bci_server.decoding.model import Model
from bci_server.recordings.recording import Recording, Run
from bci_server.sources.scenario import open_playable, shipped_scenarios
from bci_server.training.observation import observe
from bci_server.training.portions import Portion
from bci_server.training.seizure_scores import tally_seizures
from benchmarks.seizure_scale import measure_scale
from scripts.build_seizure_model import (
    alarm_scores,
    fit,
    left_out,
    load_examples,
    pretraining_recipe,
)

ONSET = 59.0
"""Of every Siena seizure."""
Folds = Sequence[tuple[Model, list[Portion]]]


class Spliced(Recording):
    """Stretches of recordings, each given with its start and end, laid end to end."""

    def __init__(self, *stretches: tuple[Recording, float, float], without: str = "") -> None:
        first, self.annotations = stretches[0][0], ()
        self._samples = np.hstack([_cut(*stretch) for stretch in stretches])
        names = [
            f"unused {n}" if n.split()[-1] in without.split() else n for n in first.info.channels
        ]
        self.path, self.info = first.path, replace(first.info, channels=tuple(names))
        self.duration = self._samples.shape[1] / self.info.rate

    def chunks(self, seconds: float = 8.0) -> Iterator[Chunk]:
        size = round(seconds * self.info.rate)
        for start in range(0, self._samples.shape[1], size):
            yield Chunk(self._samples[:, start : start + size])


def _cut(recording: Recording, start: float, end: float) -> np.ndarray:
    samples = np.hstack([chunk.samples for chunk in recording.chunks()])
    return samples[:, round(start * recording.info.rate) : round(end * recording.info.rate)]


VARIANTS: dict[str, Callable[[Recording], Recording]] = {
    "as they are": lambda r: r,
    "14 s of lead-in": lambda r: Spliced((r, ONSET - 14, r.duration)),
    "background three times over": lambda r: Spliced((r, 0, 58), (r, 0, 58), (r, 0, r.duration)),
    "10 pairs": lambda r: Spliced((r, 0, r.duration), without="Fp1 Fp2"),
}


def varied(portion: Portion, change: Callable[[Recording], Recording]) -> Portion:
    recording = change(portion.run.recording)
    shift = recording.duration - portion.run.recording.duration
    trials = (t for t in portion.trials if t.label == SEIZURE)
    seizures = tuple(Annotation(t.onset + shift, t.duration, SEIZURE) for t in trials)
    return Portion(replace(portion.run, recording=recording, trials=seizures), seizures)


def alarm_times(model: Model, recording: Recording) -> list[float]:
    portion = Portion(Run(recording, "", ()), ())
    return [t for t, *_ in tally_seizures(observe(model, portion).events(), portion).detections]


def report_left_out(folds: Folds) -> None:
    patients = [(m, p) for m, out in folds for p in out if SEIZURE in p.classes]
    for name, change in VARIANTS.items():
        scores = alarm_scores([observe(m, varied(p, change)) for m, p in patients])
        print(f"Siena, {name}: {scores}", flush=True)
    healthy = [(m, p) for m, out in folds for p in out if SEIZURE not in p.classes]
    scores = alarm_scores([observe(m, p) for m, p in healthy])
    print(f"eegmmidb, {len(healthy)} files: {scores}")
    # A detector that reacts to a change of state, not to a seizure, would alarm here as often.
    alarmed = [
        any(t > 58 for t in alarm_times(m, Spliced(*((p.run.recording, 0, 58) for p in (a, b)))))
        for (m, a), (_, b) in permutations(patients, 2)
        if a.run.person == b.run.person
    ]
    print(f"One background after another of the patient: {sum(alarmed)} of {len(alarmed)} alarm")


def report_unseen(model: Model, data: Path) -> None:
    for source in [*sorted(data.glob("chbmit/*.edf")), *shipped_scenarios()]:
        name = source.name if isinstance(source, Path) else f"{source} (simulated)"
        print(f"{name}: alarms at {alarm_times(model, open_playable(source, Overrides()))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared/data"))
    parser.add_argument("--seed", type=int, default=0, help="for the copies and the trees")
    parser.add_argument("--scale", action="store_true", help="memory and speed on forty hours")
    arguments = parser.parse_args()
    if arguments.scale:
        measure_scale()
        return
    recipe = pretraining_recipe(arguments.seed)
    examples = load_examples(recipe, arguments.data, arguments.seed)
    report_left_out(list(left_out(recipe, examples)))
    report_unseen(fit(recipe, examples), arguments.data)


if __name__ == "__main__":
    main()
