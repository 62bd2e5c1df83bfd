"""Whose recorded trials each way of driving is ridden on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from bci_server.core.classes import REST, SWITCH
from bci_server.core.signal import Array
from bci_server.decoding.model_file import load_model
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings, open_recording
from bci_server.recordings.recording import Run
from bci_server.training.observation import observe
from bci_server.training.portions import Portion
from bci_server.training.pretrained import HANDS, as_stranger_to
from bci_server.training.splits import grouped
from benchmarks.blink_signals import Signal, holds_long_blinks, timed_blinks
from benchmarks.journeys.splicing import samples_of
from benchmarks.journeys.trips import Person

LEFT_RIGHT = ("R04", "R08", "R12")
EYES_ON_TARGET = 1.0
"""Seconds after a flicker cue by which the eyes have left the last target."""
BEFORE_CLOSING, AFTER_OPENING = 0.15, 0.5


def blinking(blinks: Path, muse: Path) -> Iterator[Person]:
    """The long blinks of each person who made some, over other people's continuous signal."""
    recordings = map(open_recording, find_recordings([muse]))
    # In the first seconds people are still adjusting the headband.
    ordinary = [_centred(samples_of(one))[:, round(20 * one.info.rate) :] for one in recordings]
    long = [path for path in find_recordings([blinks]) if holds_long_blinks(path.stem)]
    for name, paths in grouped(long, lambda path: path.parent.name).items():
        presses = []
        for signal in map(Signal.read, paths):
            samples = _centred(signal.samples)
            for blink, (start, end) in zip(timed_blinks(signal), signal.pieces, strict=True):
                first = max(start, blink.closes - BEFORE_CLOSING)
                last = min(end, max(blink.opens + AFTER_OPENING, first + 1))
                presses.append(_cut(samples, signal.info.rate, first, last))
        yield Person(name, load_model("blink"), signal.info, {REST: ordinary, SWITCH: presses})


def looking(folder: Path) -> Iterator[Person]:
    for name, runs in _by_person(find_recordings([folder])).items():
        pieces = defaultdict(list)
        for run in runs:
            samples, rate = samples_of(run.recording), run.recording.info.rate
            rests = [trial for trial in run.trials if trial.label == REST]
            pieces[REST].append(_cut(samples, rate, rests[0].onset, rests[-1].end))
            for trial, following in zip(run.trials, [*run.trials[1:], None], strict=True):
                if trial.label != REST:
                    end = following.onset if following else trial.end
                    pieces[trial.label].append(
                        _cut(samples, rate, trial.onset + EYES_ON_TARGET, end)
                    )
        yield Person(name, load_model("flicker"), run.recording.info, pieces)


def imagining(folders: Sequence[Path]) -> Iterator[tuple[Person, list[Run]]]:
    """With the shipped model as it would be had it never learned from them."""
    shipped = load_model("motor")
    paths = [path for path in find_recordings(folders) if path.stem.endswith(LEFT_RIGHT)]
    for name, runs in _by_person(paths).items():
        pieces = defaultdict(list)
        for run in runs:
            samples, rate = samples_of(run.recording), run.recording.info.rate
            for trial in run.trials:
                # The imagery outlasts its trial a little, and a splice needs some signal to fade.
                start, end = (0.8, 0.0) if trial.label == REST else (0.0, 0.3)
                piece = _cut(samples, rate, trial.onset + start, trial.end + end)
                if piece.shape[1] > rate:
                    pieces[trial.label].append(piece)
        yield Person(name, as_stranger_to(shipped, [name]), run.recording.info, pieces), runs


def accuracy(person: Person, runs: Sequence[Run]) -> float:
    seen = [observe(person.model, Portion(run, run.trials)) for run in runs]
    answers = [answer for one in seen for answer in one.answers(HANDS)]
    return sum(truth == answer for truth, answer in answers) / len(answers)


def _by_person(paths: Iterable[Path]) -> dict[str, list[Run]]:
    return grouped(map(load_run, paths), lambda run: run.person)


def _centred(samples: Array) -> Array:
    return samples - np.median(samples, axis=1, keepdims=True)


def _cut(samples: Array, rate: float, start: float, end: float) -> Array:
    return samples[:, round(start * rate) : round(end * rate)]
