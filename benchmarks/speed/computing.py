"""What decoding costs, with no socket in the way."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe, shipped_recipes
from bci_server.engine.engine import Engine, replay_events
from bci_server.methods.features.kernel_matrix import KernelMatrix
from bci_server.recordings.readers import open_recording
from bci_server.recordings.recording import Recording
from bci_server.sources.simulator.session import simulated_run
from bci_server.training.fitting import fit_model
from bci_server.training.portions import portions_for
from benchmarks.speed.fixtures import CAP_23, CAP_64, Rows, at_rest, edf_at_rest
from benchmarks.speed.signals import Played, bed_signal, chair_signal, for_outlet, personal_motor


def seconds_for(work: Callable[[], object], repeats: int = 3) -> float:
    """The median, after one run that pays for imports and caches."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))


def _replay(model: Model, recording: Recording) -> list[str]:
    return [event.to_json() for event in replay_events([model], recording)]


def replay_speed() -> Rows:
    for title, model, info, seconds in (
        ("`motor`, 64 channels", load_model(personal_motor()), CAP_64, 300),
        ("`seizure`, 23 channels at 256 Hz", load_model("seizure"), CAP_23, 1800),
    ):
        replay = partial(_replay, model, open_recording(edf_at_rest(Path("r.edf"), info, seconds)))
        yield (
            f"Replay from EDF to JSON, {title}; simulated",
            f"{seconds / seconds_for(replay):,.0f}x real time",
        )


def kernel_matrix() -> Rows:
    from sklearn.cluster import KMeans
    from sklearn.metrics.pairwise import rbf_kernel

    window = at_rest(CAP_23, 2)
    step = KernelMatrix(signal=CAP_23, mode="intra", kernel="rbf", rows="kmeans")

    def with_scikit_learn() -> None:
        for channel in window:
            lagged = np.lib.stride_tricks.sliding_window_view(channel, 5)
            centres = KMeans(17, random_state=0).fit(lagged).cluster_centers_
            rbf_kernel(centres, gamma=1 / (2 * 150**2))

    ours = seconds_for(lambda: step.transform(window[np.newaxis]), 30)
    theirs = seconds_for(with_scikit_learn, 10)
    yield (
        "k-means kernel matrix, 23 channels, one simulated 2 s window",
        f"{1000 * ours:.1f} ms; a loop over KMeans takes {1000 * theirs:.0f} ms, "
        f"{theirs / ours:.0f}x as long",
    )


def _fitted(name: str, info: SignalInfo) -> Model:
    if name in ("motor", "seizure", "flicker", "blink"):
        return load_model(personal_motor() if name == "motor" else name)
    recipe = load_recipe(name)
    run = simulated_run(1, ("left", "right"), 4, info)
    # Long enough for any recipe's window. Only the cost matters here.
    length = max(4, recipe.trials.start + recipe.window.length + 2 * recipe.window.hop)
    trials = [Annotation(n * length, length, "ab"[n % 2]) for n in range(int(64 / length))]
    return fit_model(recipe, portions_for(recipe, [replace(run, trials=tuple(trials))]))


def _played_to(recipe: str) -> Played:
    if recipe == "seizure":
        return bed_signal()
    if recipe in ("motor", "flicker", "blink"):
        return chair_signal()
    info = CAP_23 if recipe in ("kernel-matrix", "emotion") else CAP_64
    return Played(info, for_outlet(at_rest(info, 120)), "simulated")


def every_recipe() -> Rows:
    for name in shipped_recipes():
        if name.endswith(("-tuned", "-v1")):
            continue
        played = _played_to(name)
        model, rate = _fitted(name, played.info), played.info.rate
        hop = model.recipe.window.hop
        samples, size = played.samples[: round(55 * rate)].T, round(hop * rate)
        engine, times = Engine([model], played.info), []
        for start in range(0, samples.shape[1], size):
            began = time.thread_time()
            events = engine.push(Chunk(samples[:, start : start + size]))
            if any(event.type == "prediction" for event in events):
                times.append(time.thread_time() - began)
        yield (
            f"`{name}` live; {played}",
            f"{1000 * np.mean(times):.2f} ms a hop, {np.mean(times) / hop:.1%} of a core",
        )
