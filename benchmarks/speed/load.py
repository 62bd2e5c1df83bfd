"""The real program under load: its processor time, its memory and its start."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
from websockets.sync.client import connect

from bci_server.core.signal import SignalInfo
from benchmarks.speed.computing import seconds_for
from benchmarks.speed.fixtures import (
    CAP_23,
    CAP_64,
    CAP_128,
    Rows,
    at_rest,
    edf_at_rest,
)
from benchmarks.speed.programs import (
    events_url,
    outlet,
    processor_seconds,
    running,
    serving,
    unique_name,
    wait_until,
)
from benchmarks.speed.signals import Played, chair_signal, for_outlet, personal_motor

SETTLE, MEASURE = 6, 10


def _share_of_a_core(played: Played, chunk: int, *models: Path | str) -> str:
    """Of a server with one station and one subscriber."""
    stream, rate = outlet(name := unique_name(), played.info), played.info.rate
    options = [word for model in models for word in ("--model", model)]
    with (
        serving("--lsl", name, *options) as (server, port),
        connect(events_url(port), proxy=None, max_queue=None),
    ):
        wait_until(stream.have_consumers)
        began, before = time.perf_counter(), 0.0
        for start in range(0, round((SETTLE + MEASURE) * rate), chunk):
            time.sleep(max(0, began + start / rate - time.perf_counter()))
            stream.push_chunk(played.samples[start : start + chunk])
            if not before and start >= SETTLE * rate:
                before = processor_seconds(server)
        cores = (processor_seconds(server) - before) / MEASURE
        status = httpx.get(f"http://127.0.0.1:{port}/v1/status", trust_env=False).json()
    station = status["stations"][0]
    if station["t"] < SETTLE + MEASURE - 1.5 or station["unsuited"]:
        raise SystemExit(f"The station fell behind, or could not use the signal: {status}")
    return f"{cores:.1%} of one core"


def one_chair() -> Rows:
    for title, model in (("motor", personal_motor()), ("blink", "blink"), ("flicker", "flicker")):
        yield f"Serving `{title}`; {chair_signal()}", _share_of_a_core(chair_signal(), 4, model)


def dense_cap() -> Rows:
    played = Played(CAP_128, for_outlet(at_rest(CAP_128, SETTLE + MEASURE)), "simulated")
    figure = _share_of_a_core(played, 16, personal_motor(), "seizure")
    yield f"Serving `motor` and `seizure`; {played}", figure


def _repeated(path: Path, info: SignalInfo, minutes: int) -> Path:
    """An EDF of one simulated minute, again and again. Random last bits make it no loop."""
    content = edf_at_rest(path, info, 60).read_bytes()
    header = bytearray(content[: int(content[184:192])])
    header[236:244] = f"{int(header[236:244]) * minutes:<8}".encode()
    minute, random = np.frombuffer(content, "<i2", offset=len(header)), np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(header)
        for _ in range(minutes):
            file.write((minute ^ random.integers(2, size=len(minute), dtype="<i2")).tobytes())
    return path


def _replay(path: Path, model: Path | str) -> tuple[float, list[float]]:
    """Processor seconds, and the memory in MB at each tenth of a second."""
    seconds, memory = 0.0, []
    with running("bci_server", "replay", path, "--model", model, stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                memory.append(run.memory_info().rss / 1e6)
                seconds = processor_seconds(run)
            time.sleep(0.1)
    if run.returncode:
        raise SystemExit(f"Replaying {path} failed.")
    return seconds, memory


def a_whole_day() -> Rows:
    files: list[tuple[str, Path | str, SignalInfo, tuple[int, int]]] = [
        ("`seizure`", "seizure", CAP_23, (144, 1440)),
        ("`motor`", personal_motor(), CAP_64, (12, 120)),
    ]
    for title, model, info, minutes in files:
        (short, _), (long, memory) = (
            _replay(_repeated(Path("long.edf"), info, length), model) for length in minutes
        )
        yield (
            f"{title} on a simulated file of {minutes[1] // 60} hours",
            f"{memory[len(memory) // 5]:.0f} MB after a fifth of it, at most {max(memory):.0f} MB; "
            f"{long:.0f} s of a core, against {short:.1f} s for a tenth",
        )


def _help() -> None:
    with running("bci_server", "--help") as program:
        program.wait()


def _until_it_answers() -> float:
    began = time.perf_counter()
    with serving("--lsl", "absent", "--model", "motor", "--model", "seizure"):
        return time.perf_counter() - began


def _until_the_demo_moves() -> tuple[float, float]:
    began, moments = time.perf_counter(), []
    arguments = ("demo", "--imagery", "--no-browser", "--port", 0)
    with running("bci_server", *arguments, stdout=subprocess.PIPE) as demo:
        for line in demo.stdout:
            moments.append(time.perf_counter() - began)
            if b"intent" in line:
                return moments[0], moments[-1]
    raise SystemExit("The demo ended without a move.")


def start_up() -> Rows:
    yield "`--help`", f"{seconds_for(_help, 5):.2f} s"
    yield "`serve` until it answers", f"{np.median([_until_it_answers() for _ in range(3)]):.2f} s"
    yield (
        "`demo --imagery` until its first command, and first move",
        "{:.1f} s, {:.1f} s".format(*_until_the_demo_moves()),
    )
