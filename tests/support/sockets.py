"""Small servers on loopback: one that follows a script, and a link that can be made slow."""

import contextlib
import json
import queue
import signal
import socket
import threading
import time

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def command(name, **fields):
    content = {"type": "command", "station": "main", "seq": 1, "t": 0.0, "command": name}
    return json.dumps(content | {"confidence": 0.9, "reason": "intent", "valid_for": 0.5} | fields)


def repeating(message):
    """A handler that keeps sending what the function `message` returns."""

    def handler(connection):
        while True:
            connection.send(message())
            time.sleep(0.05)

    return handler


@contextlib.contextmanager
def scripted(handler, port=0, **options):
    """Yields the address of a websocket server that runs `handler` for each connection."""
    connections = []

    def handle(connection):
        connections.append(connection)
        with contextlib.suppress(ConnectionClosed):
            handler(connection)

    with serve(handle, "127.0.0.1", port, close_timeout=0.2, **options) as server:
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        try:
            yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
        finally:
            server.shutdown()
            thread.join()
            for connection in connections:
                connection.close()


@contextlib.contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


class SlowLink:
    """Relays one connection to the server at `url`. What comes back is `delay` seconds late."""

    def __init__(self, url):
        self.delay = 0.0
        self._port = int(url.rpartition(":")[2])
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"ws://127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._thread.join(5)
        self._listener.close()

    def _relay(self):
        near, far = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self._port))
        under_way = queue.SimpleQueue()

        def collect():
            with contextlib.suppress(OSError):
                while data := far.recv(1 << 16):
                    under_way.put((time.monotonic(), data))
            under_way.put(None)

        def deliver():
            with contextlib.suppress(OSError):
                for sent, data in iter(under_way.get, None):
                    time.sleep(max(0, sent + self.delay - time.monotonic()))
                    near.sendall(data)

        for job in (collect, deliver):
            threading.Thread(target=job, daemon=True).start()
        with near, far, contextlib.suppress(OSError):
            while data := near.recv(1 << 16):
                far.sendall(data)
            far.shutdown(socket.SHUT_RDWR)
