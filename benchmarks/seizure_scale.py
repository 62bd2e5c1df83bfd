"""Replay speed and training memory on simulated files shaped like one CHB-MIT patient."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np

from bci_server.core.signal import SignalInfo
from bci_server.decoding.recipe_file import load_recipe
from bci_server.sources.scenario import Scenario
from bci_server.sources.simulator.faults import SimulatedFault
from bci_server.sources.simulator.session import SimulatedSession

FILES, WITH_SEIZURE, SECONDS, RATE = 40, 7, 3600, 256
OTHER_PAIRS = ("P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8")
SEIZURE = SimulatedFault("seizure", 3000, 60)


def write_hour(path: Path, faults: list[SimulatedFault]) -> None:
    info = SignalInfo((*load_recipe("seizure").signal.channels, *OTHER_PAIRS), RATE)
    hour = Scenario(path, SimulatedSession([], len(faults), SECONDS, info), faults)
    samples = np.hstack([chunk.samples for chunk in hour.chunks(60.0)])
    signals = [
        edfio.EdfSignal(row, RATE, label=label.upper(), physical_dimension="uV")
        for row, label in zip(samples, info.channels, strict=True)
    ]
    edfio.Edf(signals).write(path)


def write_patient(folder: Path) -> list[Path]:
    """Two files and hard links to them, so no score on these means anything."""
    paths = [folder / f"chb99_{number:02}.edf" for number in range(1, FILES + 1)]
    write_hour(paths[0], [SEIZURE])
    write_hour(paths[-1], [])
    for number, path in enumerate(paths[1:-1], 1):
        path.hardlink_to(paths[0 if number < WITH_SEIZURE else -1])
    (folder / "chb99-summary.txt").write_text(
        "".join(
            f"File Name: {path.name}\nSeizure Start Time: {SEIZURE.onset} seconds\n"
            f"Seizure End Time: {SEIZURE.onset + SEIZURE.duration} seconds\n"
            for path in paths[:WITH_SEIZURE]
        )
    )
    return paths


def measured(*arguments: object) -> tuple[float, float, float]:
    """A command's seconds on the clock and on the processor, and its peak memory in MB."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "bci_server", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"bci-server {arguments[0]} failed.")
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def measure_scale() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = write_patient(Path(folder))
        clock, processor, _ = measured("replay", paths[0], "--model", "seizure")
        print(f"replay: {SECONDS / clock:.0f}x real time, {SECONDS / processor:.0f}x by processor")
        model = Path(folder) / "patient.bci"
        clock, processor, peak = measured("train", *paths, "--recipe", "seizure", "-o", model)
        print(f"train: at most {peak:.0f} MB, {clock:.0f} s, {processor:.0f} s of processor")
