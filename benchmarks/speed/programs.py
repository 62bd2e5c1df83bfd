"""Real programs in processes of their own, and real outlets to feed them."""

import secrets
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import psutil

from bci_server.core.signal import SignalInfo
from bci_server.sources.lsl.library import Outlet, pylsl
from bci_server.sources.lsl.player import described
from benchmarks.loopback import require_confined
from benchmarks.speed import LSL_PORT

PATIENCE = 120.0
ENDS_WITHIN = 10.0
"""Seconds. The MNE-LSL peer sometimes hangs when it is asked to end."""
LOG = Path("programs.log")

T = TypeVar("T")


def wait_until(condition: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise SystemExit(f"A program did not get ready. They said:\n{LOG.read_text()[-2000:]}")
        time.sleep(0.01)
    return result


@contextmanager
def running(module: str, *arguments: object, stdout: int | None = None) -> Iterator[psutil.Popen]:
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with LOG.open("a") as log, psutil.Popen(command, stdout=stdout or log, stderr=log) as process:
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
                try:
                    process.wait(ENDS_WITHIN)
                except psutil.TimeoutExpired:
                    process.kill()


@contextmanager
def serving(*arguments: object) -> Iterator[tuple[psutil.Popen, int]]:
    """`bci-server serve` once it answers, and its port."""
    with running("bci_server", "serve", *arguments, "--port", port := free_port()) as server:
        wait_until(lambda: _answers(port))
        yield server, port


def _answers(port: int) -> bool:
    with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n")
        return b"200" in connection.recv(100)
    return False


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def events_url(port: int, query: str = "") -> str:
    return f"ws://127.0.0.1:{port}/v1/events{query}"


def processor_seconds(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def unique_name() -> str:
    return f"simulated-{secrets.token_hex(4)}"


def outlet(name: str, info: SignalInfo) -> pylsl.StreamOutlet:
    stream = Outlet(described(name, info, name))
    require_confined(stream.get_info().as_xml(), LSL_PORT)
    return stream
