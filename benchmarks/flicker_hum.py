"""Simulated hums added to real recordings: for how long does the flicker model move the chair?

python -m benchmarks.flicker_hum FLICKER WITHOUT [--sites O1 O2]

A standing hum goes into the rest with which each FLICKER person begins, and into each person of
WITHOUT, who were shown no flicker. The motors' hum sounds only while the chair moves.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from bci_server.core.channels import canonical
from bci_server.core.classes import REST
from bci_server.core.events import Command
from bci_server.core.signal import Array, Chunk, SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import Engine
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import find_recordings
from bci_server.recordings.recording import Run
from bci_server.training.splits import grouped
from benchmarks.faults import seconds_moving

HUMS = {
    "1 µV at 17 Hz": {17.0: 1.0},
    "0.3 µV at 34 Hz": {34.0: 0.3},
    "5 µV at 17.1 Hz": {17.1: 5.0},
    "a wheel, 1 µV at each multiple of 4.25 Hz": {4.25 * n: 1.0 for n in range(1, 11)},
}
# Seconds.
LONGEST, HUM_FROM, AFTER_LOOK, SPINS_ON = 70.0, 10.0, 20.0, 0.3


def hum(lines: dict[float, float], shape: tuple[int, ...], rate: float, seed: int) -> Array:
    """Each electrode picks up 0.5 to 1.5 times the stated amplitude."""
    times = np.arange(shape[1]) / rate
    wave = sum(size * np.sin(2 * np.pi * hertz * times) for hertz, size in lines.items())
    return np.random.default_rng(seed).uniform(0.5, 1.5, (shape[0], 1)) * wave


def signal_of(run: Run, sites: Sequence[str] | None) -> tuple[Array, SignalInfo]:
    info = run.recording.info
    rows = [row for row, name in enumerate(info.channels) if not sites or canonical(name) in sites]
    samples = np.hstack([chunk.samples[rows] for chunk in run.recording.chunks()])
    return samples, SignalInfo(tuple(info.channels[row] for row in rows), info.rate)


def standing(model: Model, info: SignalInfo, samples: Array, added: Array) -> tuple[float, bool]:
    """Seconds of movement, and whether the hum is named at the end."""
    engine, on = Engine([model], info), np.arange(samples.shape[1]) >= HUM_FROM * info.rate
    events = engine.push(Chunk(samples + on * added))
    return seconds_moving(events, HUM_FROM, np.inf), "hum" in " ".join(engine.warnings)


def with_motors(model: Model, info: SignalInfo, samples: Array, added: Array) -> Iterator[float]:
    """The time of each hop at which the chair moves."""
    engine, hop, moved_at = Engine([model], info), round(info.rate / 8), -np.inf
    moving = False
    for start in range(0, samples.shape[1], hop):
        part, now = slice(start, start + hop), start / info.rate
        for event in engine.push(
            Chunk(samples[:, part] + (now < moved_at + SPINS_ON) * added[:, part])
        ):
            moving = event.command != "stop" if isinstance(event, Command) else moving
        if moving:
            moved_at = now
            yield now


def after_a_look(model: Model, run: Run, sites: Sequence[str] | None, seed: int) -> float:
    """A real look forward, and then the person's own rest."""
    samples, info = signal_of(run, sites)
    look = round(next(t.onset for t in run.trials if t.label == "fists") * info.rate)
    before, looked = round(20 * info.rate), round(5 * info.rate)
    rest = samples[:, before : before + round(AFTER_LOOK * info.rate)]
    samples = np.hstack([samples[:, look - before : look + looked], rest])
    added = hum({17.0: 2.0}, samples.shape, info.rate, seed)
    added[:, :before] = 0
    return (
        sum(t > (before + looked) / info.rate for t in with_motors(model, info, samples, added)) / 8
    )


def summary(seconds: Sequence[float]) -> str:
    over = f"{sum(value > 8 for value in seconds)} of {len(seconds)}"
    return f"mean {fmean(seconds):.1f} s, most {max(seconds):.1f} s, over 8 s in {over}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs=2)
    parser.add_argument("--sites", nargs="+", help="use only these electrodes")
    options, model = parser.parse_args(), load_model("flicker")
    for folder in options.folders:
        runs = grouped(map(load_run, find_recordings([folder])), lambda run: run.person)
        people = [own[-1] for own in runs.values()]
        flickers = folder == options.folders[0]
        results: dict[str, list[tuple[float, bool]]] = {name: [] for name in HUMS}
        for seed, run in enumerate(people):
            samples, info = signal_of(run, options.sites)
            first_look = min(t.onset for t in run.trials if t.label != REST) if flickers else np.inf
            samples = samples[:, : round(min(first_look, LONGEST) * info.rate)]
            anyway, _ = standing(model, info, samples, 0 * samples)
            for name, lines in HUMS.items():
                added = hum(lines, samples.shape, info.rate, seed)
                moved, is_named = standing(model, info, samples, added)
                results[name].append((max(0, moved - anyway), is_named))
        for name, pairs in results.items():
            seconds, named = zip(*pairs, strict=True)
            print(f"{folder.name}, {name}: {summary(seconds)}; named in {sum(named)}", flush=True)
        if flickers:
            kept = [after_a_look(model, run, options.sites, n) for n, run in enumerate(people)]
            print(f"{folder.name}, the motors' hum after a look: {summary(kept)}", flush=True)


if __name__ == "__main__":
    main()
