"""The serial bridge on a pseudo-terminal, and the example sketch compiled for this machine."""

import os
import select
import shutil
import signal
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from bci_server.core.events import Choice, Help, Ride
from tests.support.processes import Program, refusal, wait_until
from tests.support.sockets import command, scripted

termios = pytest.importorskip("termios")
SKETCH = Path(__file__).parents[2] / "examples" / "chair" / "chair.ino"


RIDER_EVENTS = [
    event.to_json()
    for event in (
        Ride(station="main", state="choosing", drive="scan", detail="", offer="left"),
        Choice(station="main", choice="feet"),
        Help(station="main", id="1", state="raised"),
    )
]


class Device:
    """An Arduino Mega, plugged in at `port` within a `with` block.

    Opening the port restarts it. Its bootloader then swallows bytes until they pause for a second.
    """

    def __init__(self, port):
        self.port, self.heard, self.swallowed = port, b"", b""
        self._boots_at = None

    def __enter__(self):
        self._ours, self.terminal = os.openpty()
        self.port.symlink_to(os.ttyname(self.terminal))
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._unplugged.set()
        self._thread.join()
        self.port.unlink()
        os.close(self._ours)
        os.close(self.terminal)

    def _listen(self):
        while select.select([self._ours], [], [], 0.02)[0] or not self._unplugged.is_set():
            # Whoever opens a port turns its echo off.
            if self._boots_at is None and not termios.tcgetattr(self.terminal)[3] & termios.ECHO:
                self._boots_at = time.monotonic() + 1
            if select.select([self._ours], [], [], 0)[0]:
                if self._boots_at is None or time.monotonic() < self._boots_at:
                    self.swallowed += os.read(self._ours, 4096)
                    self._boots_at = time.monotonic() + 1
                else:
                    self.heard += os.read(self._ours, 4096)
                if self._unplugged.is_set():
                    return

    @property
    def words(self):
        return self.heard.decode().split("\n")[:-1]

    def gets(self, word, times=2):
        seen = len(self.words)
        wait_until(lambda: self.words[seen:][-times:] == [word] * times, word)


class Wish:
    """A server's handler. While `name` is None it stays connected and says nothing."""

    name = "left"

    def __call__(self, connection):
        while True:
            if self.name:
                connection.send(command(self.name))
                for event in RIDER_EVENTS:
                    connection.send(event)
            with suppress(TimeoutError):
                connection.recv(0.05)


def test_words_follow_the_command_through_silence_a_hang_and_unplugging(tmp_path):
    port, wish = tmp_path / "ttyACM0", Wish()
    with (
        scripted(wish) as url,
        Program("bridge", "serial", "--device", port, "--server", url) as bridge,
    ):
        bridge.said("Waiting for")
        with Device(port) as first:
            first.gets("left")
            began = time.monotonic()
            first.gets("left", times=10)
            assert time.monotonic() - began > 0.8
            wish.name = None
            first.gets("stop")
            wish.name = "fists"
            first.gets("fists")

            termios.tcflow(first.terminal, termios.TCOOFF)
            bridge.said("not taking commands")
            seen = len(first.words)
            time.sleep(0.5)
            wish.name = "right"
            time.sleep(0.7)
            termios.tcflow(first.terminal, termios.TCOON)
            first.gets("right")
            assert "fists" not in first.words[seen:]
        with Device(port) as second:
            second.gets("right")
            bridge.process.send_signal(signal.SIGTERM)
            assert bridge.process.wait(15) == 0
    assert first.swallowed == second.swallowed == b""
    assert first.words[0] == second.words[0] == second.words[-1] == "stop"
    assert {*first.words, *second.words} == {"stop", "left", "fists", "right"}
    assert "Traceback" not in "".join(bridge.stderr)


def test_a_file_is_no_port(tmp_path):
    (tmp_path / "notes").touch()
    assert "no serial port" in refusal("bridge", "serial", "--device", "notes")


BOARD = """
#include <cstdio>
#include <cstring>
unsigned long now; int pins[14];
unsigned long millis() { return now; }
void analogWrite(int pin, int value) { pins[pin] = value; }
struct {
  const char *text = "";
  void begin(long) {}
  int available() { return *text; }
  char read() { return *text++; }
} Serial;
#include "chair.ino"
void after(const char *text, int milliseconds) {
  for (Serial.text = text; milliseconds--; now++) loop();
  printf("%d,%d ", pins[LEFT_MOTOR], pins[RIGHT_MOTOR]);
}
int main() {
  setup();
  after("fists\\n", 100); after("", 150); after("", 100); after("left\\n", 100);
  after("fistsfistsfists\\n", 100); after("right\\n", 100); after("stop\\n", 100);
}
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_the_sketch_obeys_and_halts_on_silence_and_on_nonsense(tmp_path):
    (tmp_path / "board.cpp").write_text(BOARD)
    subprocess.run(["c++", "-I", SKETCH.parent, "board.cpp", "-o", "board"], check=True)
    motors = subprocess.check_output(["./board"], text=True).split()
    assert motors == ["100,100", "100,100", "0,0", "0,100", "0,0", "100,0", "0,0"]
