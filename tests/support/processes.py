"""The real program in a real process, and a subscriber on a real socket."""

import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import httpx
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

PROGRAM = [sys.executable, "-m", "bci_server"]
PATIENCE = float(os.environ.get("BCI_TEST_PATIENCE", 300))
"""Seconds that only a hang takes, even on a busy machine. Set it lower to see a failure sooner."""


def run(*arguments, env=None):
    command = [*PROGRAM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}))


def output_of(*arguments):
    result = run(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def refusal(*arguments, env=None):
    """The one sentence with which the program turns these arguments down."""
    result = run(*arguments, env=env)
    assert result.returncode == 2, result.stderr
    (sentence,) = result.stderr.splitlines()
    assert not result.stdout
    return sentence


def wait_until(condition, what="the condition", patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return result


class Program:
    """A command that keeps running. Leaving the `with` block ends it."""

    def __init__(self, *arguments, env=None, quiet=False, **popen):
        self._quiet = quiet
        self.process = subprocess.Popen(
            [*PROGRAM, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | (env or {}),
            **popen,
        )
        self.stdout, self.stderr = [], []
        self._readers = [
            threading.Thread(target=lines.extend, args=[pipe])
            for lines, pipe in [
                (self.stdout, self.process.stdout),
                (self.stderr, self.process.stderr),
            ]
        ]
        for reader in self._readers:
            reader.start()

    def said(self, pattern):
        """Waits for a match on stderr."""

        def search():
            running = self._readers[1].is_alive()
            match = re.search(pattern, "".join(self.stderr))
            assert match or running, f"ended without saying {pattern}: {''.join(self.stderr)}"
            return match

        return wait_until(search, pattern)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self.process.wait()
            for reader in self._readers:
                reader.join()
            self.process.stdout.close()
            self.process.stderr.close()
            if exception[0] or not self._quiet:
                print("".join(self.stderr), file=sys.stderr)


class Server(Program):
    """`Server("serve", ...)` or `Server("demo", ...)`, on a free port unless one is given."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, *([] if "--port" in arguments else ["--port", 0]), **options)

    def __enter__(self):
        try:
            self.url = self.said(r"Dashboard at (\S+)/ ")[1]
        except BaseException:
            self.__exit__(*sys.exc_info())
            raise
        self.ws_url = "ws" + self.url.removeprefix("http")
        return self

    def get(self, path, **options):
        return httpx.get(self.url + path, trust_env=False, timeout=PATIENCE, **options)

    def post(self, path, **options):
        return httpx.post(self.url + path, trust_env=False, timeout=PATIENCE, **options)

    @contextmanager
    def subscribe(self, query="", **options):
        url = f"{self.ws_url}/v1/events{query}"
        patient = {"open_timeout": PATIENCE, "ping_timeout": PATIENCE}
        with connect(url, proxy=None, max_queue=None, **patient, **options) as socket:
            yield Subscriber(socket)


class Subscriber:
    def __init__(self, socket):
        self.socket = socket
        self.events = []
        """Everything read so far."""

    def next(self):
        self.events.append(json.loads(self.socket.recv(PATIENCE)))
        return self.events[-1]

    def until(self, condition=lambda event: True, **fields):
        """Reads up to the next event that has these fields and meets the condition."""
        deadline = time.monotonic() + PATIENCE
        while True:
            event = self.next()
            if fields.items() <= event.items() and condition(event):
                return event
            assert time.monotonic() < deadline, f"no event {fields}; last: {self.events[-6:]}"

    def until_closed(self):
        try:
            while True:
                self.next()
        except ConnectionClosed as closed:
            return closed.rcvd

    def of_type(self, kind):
        return [event for event in self.events if event["type"] == kind]
