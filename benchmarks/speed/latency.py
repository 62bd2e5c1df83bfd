"""From the push of a hop's last LSL chunk to its prediction at a websocket subscriber."""

import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import numpy as np
from websockets.client import ClientProtocol
from websockets.uri import parse_uri

from bci_server.core.channels import canonical
from bci_server.sources.lsl.library import pylsl
from benchmarks.latency_peers import HOP
from benchmarks.speed import LSL_PORT
from benchmarks.speed.fixtures import Rows
from benchmarks.speed.programs import (
    events_url,
    free_port,
    outlet,
    running,
    serving,
    unique_name,
    wait_until,
)
from benchmarks.speed.signals import chair_signal, personal_motor

CHUNK = 4
TURNS, HOPS_A_TURN = 3, 100
WARM_UP, SETTLING = 24, 48
"""In hops. Until our model has settled it weighs no evidence, which would flatter it."""
OURS = "bci-server"
SERVERS = {
    OURS: "personal `motor` model",
    "mne-lsl": "MNE-LSL and pyRiemann on 21 channels",
    "transport": "LSL to websocket with no computing",
}

Link = tuple[socket.socket, ClientProtocol]


def _subscribed(port: int, query: str) -> Link | None:
    """A bare socket after the handshake, so that no client library's time is counted."""
    with suppress(ConnectionRefusedError):
        connection = socket.create_connection(("127.0.0.1", port))
        protocol = ClientProtocol(parse_uri(events_url(port, query)))
        protocol.send_request(protocol.connect())
        connection.sendall(b"".join(protocol.data_to_send()))
        return connection, protocol
    return None


def delays(
    stream: pylsl.StreamOutlet,
    port: int,
    n_hops: int,
    warm_up: int = WARM_UP + SETTLING,
    query: str = "",
    n_subscribers: int = 1,
    n_stalled: int = 0,
) -> list[float]:
    """Milliseconds, for every hop and every subscriber that reads."""
    played = chair_signal()
    hops = played.samples.reshape(-1, HOP // CHUNK, CHUNK, len(played.info.channels))
    with ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())
        for number in range(n_subscribers):
            connection, _ = link = wait_until(lambda: _subscribed(port, query))
            stack.enter_context(connection)
            if number < n_stalled:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            else:
                selector.register(connection, selectors.EVENT_READ, link)
        wait_until(stream.have_consumers)
        time.sleep(1)
        unread: list[tuple[Link, bytes]] = []
        measured, due, completed = [], time.perf_counter(), 0.0
        for index, chunks in enumerate(hops[: warm_up + n_hops]):
            for number, chunk in enumerate(chunks, 1):
                due += CHUNK / played.info.rate
                if number == len(chunks):
                    completed = time.perf_counter()
                stream.push_chunk(chunk)
                if number == len(chunks) // 2:
                    _answer_pings(unread)
                arrivals = _predictions_until(selector, due, unread)
                if index >= warm_up:
                    measured += [1000 * (arrival - completed) for arrival in arrivals]
    if len(measured) < 0.95 * n_hops * (n_subscribers - n_stalled):
        raise SystemExit(f"Only {len(measured)} predictions came for {n_hops} hops.")
    return measured


def _answer_pings(unread: list[tuple[Link, bytes]]) -> None:
    for (connection, protocol), data in unread:
        protocol.receive_data(data)
        protocol.events_received()
        if reply := b"".join(protocol.data_to_send()):
            connection.sendall(reply)
    unread.clear()


def _predictions_until(
    selector: selectors.BaseSelector, due: float, unread: list[tuple[Link, bytes]]
) -> list[float]:
    arrivals = []
    while (left := due - time.perf_counter()) > 0:
        for key, _ in selector.select(left):
            unread.append((key.data, data := key.data[0].recv(65536)))
            arrivals += [time.perf_counter()] * data.count(b'"prediction"')
    return arrivals


@contextmanager
def _started(kind: str) -> Iterator[tuple[pylsl.StreamOutlet, int]]:
    info = chair_signal().info
    # The peer picks channels by their exact names, which the recordings pad with dots.
    stream = outlet(
        name := unique_name(), replace(info, channels=(*map(canonical, info.channels),))
    )
    if kind == OURS:
        with serving("--lsl", name, "--model", personal_motor()) as (_, port):
            yield stream, port
    else:
        with running("benchmarks.latency_peers", kind, name, port := free_port(), LSL_PORT):
            yield stream, port


def spread(milliseconds: list[float]) -> str:
    return "median {:.2f} ms, p90 {:.1f} ms, p99 {:.1f} ms".format(
        *np.percentile(milliseconds, [50, 90, 99])
    )


def against_peers() -> Rows:
    measured: dict[str, list[float]] = {kind: [] for kind in SERVERS}
    # In turns, so that a busy moment of the machine falls on all alike.
    for _ in range(TURNS):
        for kind, own in measured.items():
            with _started(kind) as (stream, port):
                own += delays(stream, port, HOPS_A_TURN, WARM_UP + SETTLING * (kind == OURS))
    for kind, own in measured.items():
        yield f"Delay, {SERVERS[kind]}; {chair_signal()}", spread(own)
    ours, peer, transport = (np.median(own) for own in measured.values())
    yield "Ours", f"{ours / peer:.2f} of the peer's, the transport plus {ours - transport:.2f} ms"


def with_a_crowd() -> Rows:
    with _started(OURS) as (stream, port):
        own = delays(stream, port, HOPS_A_TURN, n_subscribers=100, n_stalled=1)
    yield f"Delay with 100 subscribers, one stalled; {chair_signal()}", spread(own)
