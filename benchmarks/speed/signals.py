"""What the benchmarks' amplifiers send: real recordings if their folder is given, else simulated.

No stream is ever sent the same signal twice, since the gate refuses signal that loops.
"""

from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

import bci_server
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.recipe_file import load_recipe
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.recording import Recording
from bci_server.sources.simulator.session import simulated_run
from bci_server.training.train import train
from benchmarks.speed.fixtures import CAP_17, CAP_64, at_rest

FOLDERS: dict[str, Path] = {}
"""Those of `eegmmidb` and `siena` that were given."""
RIDER, TRAINING_RUNS, RIDDEN_RUN = "S001", (4, 6, 8, 10), 12
CHAIR_SECONDS = 120
BED_SECONDS = 300
"""Longer than any part runs."""


@dataclass(frozen=True)
class Played:
    info: SignalInfo
    samples: Array
    """Shaped (n_samples, n_channels), as an outlet takes them."""
    origin: str
    starts: tuple[int, ...] = (0,)
    """The samples at which recordings begin."""

    def __str__(self) -> str:
        return f"{self.origin}, {len(self.info.channels)} channels at {self.info.rate:g} Hz"


def for_outlet(samples: Array) -> Array:
    return np.ascontiguousarray(samples.T, np.float32)


def _first(recording: Recording, seconds: float) -> Array:
    chunks = [chunk.samples for chunk in islice(recording.chunks(1.0), int(seconds))]
    return for_outlet(np.hstack(chunks))


def _run(number: int) -> Path:
    name = f"{RIDER}R{number:02}.edf"
    if not (path := next(FOLDERS["eegmmidb"].rglob(name), None)):
        raise SystemExit(f"{FOLDERS['eegmmidb']} has no {name}; download it from PhysioNet.")
    return path


@cache
def chair_signal() -> Played:
    if "eegmmidb" not in FOLDERS:
        return Played(CAP_64, for_outlet(at_rest(CAP_64, CHAIR_SECONDS)), "simulated")
    recording = open_recording(_run(RIDDEN_RUN))
    return Played(recording.info, _first(recording, CHAIR_SECONDS), "eegmmidb")


def personal_motor() -> Path:
    """The file of a `motor` model of four moves, trained on other runs of the chair's rider."""
    path = Path("personal.bci").resolve()
    if path.exists():
        return path
    if "eegmmidb" in FOLDERS:
        model = bci_server.train([_run(number) for number in TRAINING_RUNS])
    else:
        runs = [simulated_run(seed, repeats=2, info=CAP_64) for seed in (1, 2)]
        model = train(load_recipe("motor"), runs)
    model.save(path)
    return path


@cache
def bed_signal() -> Played:
    """What comes before the first seizure of each recording with the first's layout, joined."""
    if "siena" not in FOLDERS:
        return Played(CAP_17, for_outlet(at_rest(CAP_17, BED_SECONDS)), "simulated")
    recordings = [open_recording(path) for path in find_recordings([FOLDERS["siena"]])]
    parts = []
    for recording in recordings:
        onsets = (mark.onset for mark in recording.annotations if mark.label == "seizure")
        seconds = min(recording.duration, BED_SECONDS, *onsets)
        if recording.info == recordings[0].info and seconds >= 1:
            parts.append(_first(recording, seconds))
    *starts, total = np.cumsum([0, *map(len, parts)]).tolist()
    if not parts or total < BED_SECONDS * recordings[0].info.rate:
        raise SystemExit(
            f"{FOLDERS['siena']} has under {BED_SECONDS} s of signal before its seizures; "
            "add recordings with the same channels."
        )
    return Played(recordings[0].info, np.vstack(parts), "Siena", tuple(starts))
