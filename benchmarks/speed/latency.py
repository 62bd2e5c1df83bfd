"""From the push of an LSL chunk to its prediction at a websocket subscriber."""

import selectors
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from benchmarks.motor_peer import HOP, RATE, WINDOW
from benchmarks.speed.fixtures import CAP_64, personal_motor
from tests.support.amplifier import outlet, unique_name
from tests.support.processes import Server, wait_until
from tests.support.signals import imagining
from tests.support.sockets import free_port

ROUNDS, CHUNKS_A_ROUND, WARM_UP = 3, 100, WINDOW // HOP + 24
PEERS = {
    "floor": "LSL to websocket with no computing",
    "mne-lsl": "MNE-LSL with pyRiemann, polling every millisecond",
    "ezmsg": "ezmsg with pyRiemann",
}


def subscribed(port):
    """A bare socket after the handshake, so that no client library's time is counted."""
    with suppress(ConnectionRefusedError):
        connection = socket.create_connection(("127.0.0.1", port))
        protocol = ClientProtocol(parse_uri(f"ws://127.0.0.1:{port}/v1/events"))
        protocol.send_request(protocol.connect())
        connection.sendall(b"".join(protocol.data_to_send()))
        return connection, protocol
    return None


def delays(stream, port, n_chunks, n_subscribers=1, n_stalled=0):
    """Milliseconds, for every chunk and every subscriber that reads."""
    samples = imagining("rest", 120, CAP_64).T.astype(np.float32, order="C")
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for number in range(n_subscribers):
            connection, protocol = wait_until(lambda: subscribed(port))
            stack.enter_context(connection)
            if number < n_stalled:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            else:
                selector.register(connection, selectors.EVENT_READ, protocol)
        wait_until(stream.have_consumers)
        time.sleep(2)
        measured, due = [], time.perf_counter()
        for index in range(WARM_UP + n_chunks):
            due += HOP / RATE
            pushed = time.perf_counter()
            stream.push_chunk(samples[index * HOP : (index + 1) * HOP])
            arrivals = _predictions_until(selector, due)
            if index >= WARM_UP:
                measured += [1000 * (arrival - pushed) for arrival in arrivals]
    if len(measured) < 0.95 * n_chunks * (n_subscribers - n_stalled):
        raise SystemExit(f"Only {len(measured)} predictions came for {n_chunks} chunks.")
    return measured


def _predictions_until(selector, due):
    arrivals, received = [], []
    while (left := due - time.perf_counter()) > 0:
        for key, _ in selector.select(left):
            received.append((key, data := key.fileobj.recv(65536)))
            if b'"prediction"' in data:
                arrivals.append(time.perf_counter())
        # Pings are answered once the rush is over.
        if received and not selector.select(min(0.03, max(0, due - time.perf_counter()))):
            for key, data in received:
                key.data.receive_data(data)
                key.data.events_received()
                key.fileobj.sendall(b"".join(key.data.data_to_send()))
            received.clear()
    for key, data in received:
        key.data.receive_data(data)
    return arrivals


@contextmanager
def serving(kind):
    name, port = unique_name(), free_port()
    stream = outlet(name, CAP_64.channels, CAP_64.rate, unit="microvolts", type="eeg")
    if kind == "bci-server":
        with Server(
            "serve", "--lsl", name, "--model", personal_motor(), "--port", port, quiet=True
        ):
            yield stream, port
        return
    command = [sys.executable, "-m", "benchmarks.latency_peers", kind, name, str(port)]
    with (
        Path("peer.log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as peer,
    ):
        try:
            yield stream, port
        finally:
            peer.kill()


def against_peers():
    measured = {kind: [] for kind in ("bci-server", *PEERS)}
    # In turns, so that a busy moment of the machine falls on all alike.
    for _ in range(ROUNDS):
        for kind, own in measured.items():
            with serving(kind) as (stream, port):
                own += delays(stream, port, CHUNKS_A_ROUND)
    ours = np.median(measured["bci-server"])
    for kind, own in measured.items():
        share = (
            f"; ours is {ours / np.median(own):.2f} of it" if kind in ("mne-lsl", "ezmsg") else ""
        )
        yield (
            f"Delay, {PEERS.get(kind, '`motor` on 64 channels')}",
            f"median {np.median(own):.2f} ms, p99 {np.percentile(own, 99):.1f} ms{share}",
        )


def with_a_crowd():
    with serving("bci-server") as (stream, port):
        own = delays(stream, port, 400, n_subscribers=100, n_stalled=1)
    yield (
        "Delay with 100 subscribers, one stalled",
        f"median {np.median(own):.1f} ms, p99 {np.percentile(own, 99):.1f} ms",
    )
