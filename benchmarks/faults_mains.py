"""What a model still finds when a millivolt of simulated mains is added to real recordings.

python -m benchmarks.faults_mains MODEL FOLDER [MORE...] [--every N]

It counts hits for a model that moves, seizures with an alarm for a detector, and presses for a
switch.
"""

import argparse
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci_server.core.classes import SEIZURE, SWITCH
from bci_server.core.signal import Array, Chunk
from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import Engine
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.recordings.recording import Run
from benchmarks.faults import hits
from benchmarks.faults_signals import heavy_mains


def found(model: Model, run: Run, samples: Array) -> int:
    info, chunk = run.recording.info, Chunk(samples)
    if model.is_switch:
        column = model.classes.index(SWITCH)
        closed = [
            reading.probabilities is not None
            and reading.judged
            and reading.probabilities[column] > 0.5
            for reading in Decoder(model, info).push(chunk)
        ]
        return sum(now and not before for before, now in pairwise(closed))
    events = Engine([model], info).push(chunk)
    if not model.detects_seizures:
        return hits(model, run, events)
    alarms = [event.t for event in events if event.to_dict()["type"] == "alarm"]
    seizures = [trial for trial in run.trials if trial.label == SEIZURE]
    return sum(any(one.onset <= t <= one.end for t in alarms) for one in seizures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=1, help="use only every Nth recording")
    arguments = parser.parse_args()
    model, counts = load_model(arguments.model), Counter[str]()
    for seed, path in enumerate(find_recordings(arguments.folders)[:: arguments.every]):
        run = load_run(path)
        samples = np.hstack([chunk.lost_as_nan() for chunk in run.recording.chunks()])
        counts["as recorded"] += found(model, run, samples)
        for hertz in (50, 60):
            mains = heavy_mains(samples.shape, run.recording.info.rate, hertz, seed)
            counts[f"under {hertz} Hz"] += found(model, run, samples + mains)
    print(f"{model.name}:", ", ".join(f"{count} {name}" for name, count in counts.items()))


if __name__ == "__main__":
    main()
