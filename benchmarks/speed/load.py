"""The real program under load: its processor time, its memory and its start."""

import json
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.speed.computing import seconds_for
from benchmarks.speed.fixtures import CAP_23, CAP_64, CAP_128, personal_motor
from tests.support.amplifier import outlet, unique_name
from tests.support.processes import PROGRAM, Program, Server, output_of, wait_until
from tests.support.signals import imagining, write_edf
from tests.support.sockets import free_port

SETTLE, MEASURE = 6, 20


def cores_while_fed(server, streams, info, chunk):
    """The share of a core that the server takes while every stream sends in real time."""
    samples = imagining("rest", SETTLE + MEASURE, info).T.astype(np.float32, order="C")
    wait_until(lambda: all(stream.have_consumers() for stream in streams))
    process, began, before = psutil.Process(server.process.pid), time.perf_counter(), None
    for start in range(0, len(samples), chunk):
        time.sleep(max(0, began + start / info.rate - time.perf_counter()))
        for stream in streams:
            stream.push_chunk(samples[start : start + chunk])
        if before is None and start / info.rate >= SETTLE:
            before = sum(process.cpu_times()[:2])
    return (sum(process.cpu_times()[:2]) - before) / MEASURE


def require_kept_up(server):
    for station in server.get("/v1/status").json()["stations"]:
        if station["state"] != "live" or station["t"] < SETTLE + MEASURE - 1.5:
            raise SystemExit(f"A station fell behind: {json.dumps(station)}")


def dense_cap():
    stream = outlet(name := unique_name(), CAP_128.channels, CAP_128.rate)
    models = ("--model", personal_motor(), "--model", "seizure")
    with Server("serve", "--lsl", name, *models, quiet=True) as server, server.subscribe():
        cores = cores_while_fed(server, [stream], CAP_128, chunk=16)
        require_kept_up(server)
    yield "128 channels at 2,048 Hz in chunks of 16, both models", f"{cores:.0%} of one core"


def a_ward():
    names = [unique_name() for _ in range(32)]
    streams = [outlet(name, CAP_23.channels, CAP_23.rate) for name in names]
    tables = (f'[[station]]\nname = "{n}"\nlsl = "{n}"\nmodels = ["seizure"]\n' for n in names)
    Path("stations.toml").write_text("".join(tables))
    with Server("serve", "--config", "stations.toml", quiet=True) as server, server.subscribe():
        cores = cores_while_fed(server, streams, CAP_23, chunk=8)
        require_kept_up(server)
        families = text_string_to_metric_families(server.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        megabytes = psutil.Process(server.process.pid).memory_info().rss / 1e6
    total, count, lost = (
        sum(sample.value for sample in samples if sample.name == f"bci_{name}")
        for name in ("delay_seconds_sum", "delay_seconds_count", "lost_samples_total")
    )
    yield (
        "32 `seizure` stations over LSL, 23 channels at 256 Hz",
        f"{cores:.0%} of one core, {megabytes:.0f} MB, mean delay {1000 * total / count:.0f} ms, "
        f"{lost:.0f} samples lost",
    )


def _repeated(path, info, minutes):
    """An EDF of one simulated minute, again and again."""
    content = write_edf(path, imagining("rest", 60, info), info).read_bytes()
    header = bytearray(content[: int(content[184:192])])
    header[236:244] = f"{int(header[236:244]) * minutes:<8}".encode()
    with path.open("wb") as file:
        file.writelines([header, *[content[len(header) :]] * minutes])
    return path


def _replay(path, model):
    """Seconds, and the memory in MB at each tenth of a second."""
    began, memory = time.perf_counter(), []
    with psutil.Popen(
        [*PROGRAM, "replay", path, "--model", model], stdout=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                memory.append(run.memory_info().rss / 1e6)
            time.sleep(0.1)
    if run.returncode:
        raise SystemExit(f"Replaying {path} failed.")
    return time.perf_counter() - began, memory


def a_whole_day():
    for title, model, info, minutes in (
        ("`seizure`", "seizure", CAP_23, (144, 1440)),
        ("`motor`", personal_motor(), CAP_64, (12, 120)),
    ):
        (short, _), (long, memory) = (
            _replay(_repeated(Path("long.edf"), info, length), model) for length in minutes
        )
        yield (
            f"{title} on a file of {minutes[1] // 60} hours",
            f"{memory[len(memory) // 5]:.0f} MB after a fifth of it, at most {max(memory):.0f} MB; "
            f"{long:.0f} s, against {short:.1f} s for a tenth",
        )


def start_up():
    def until_it_answers():
        port = free_port()
        models = ("--model", "motor", "--model", "seizure")
        with Program("serve", "--lsl", "absent", *models, "--port", port, quiet=True):
            began = time.perf_counter()
            wait_until(lambda: _answers(port))
            return time.perf_counter() - began

    def until_the_demo_moves():
        with Program("demo", "--no-browser", "--port", 0, quiet=True) as demo:
            began = time.perf_counter()
            wait_until(lambda: demo.stdout)
            first = time.perf_counter() - began
            wait_until(lambda: any("intent" in line for line in demo.stdout))
            return first, time.perf_counter() - began

    yield "`--help`", f"{seconds_for(lambda: output_of('--help'), 5):.2f} s"
    yield "`serve` until it answers", f"{np.median([until_it_answers() for _ in range(3)]):.2f} s"
    yield (
        "`demo` until its first command, and first move",
        "{:.1f} s, {:.1f} s".format(*until_the_demo_moves()),
    )


def _answers(port):
    with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return b"200" in connection.recv(100)
    return False
