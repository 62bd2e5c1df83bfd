"""A real LSL outlet in a process of its own, which ends as an amplifier's program does.

liblsl can crash if a connection begins or ends while it takes an outlet down, and a station that
has lost its signal does both. So no outlet is ever taken down: its process is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref


class OutletProcess:
    """Has the methods of `pylsl.StreamOutlet`, and dies when the last reference to it goes."""

    def __init__(self, described, channels):
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([sys.executable, "-P", __file__], stdin=pipe, stdout=pipe)
        self._lock = threading.Lock()
        weakref.finalize(self, _kill, self._process)
        self.xml = self._ask(described, channels)

    def __getattr__(self, method):
        return lambda *arguments: self._ask(method, arguments)

    def _ask(self, *question):
        with self._lock:
            pickle.dump(question, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)


def _kill(process):
    with process:
        process.kill()


def _serve():
    import pylsl

    described, channels = pickle.load(sys.stdin.buffer)
    info = pylsl.StreamInfo(*described)
    listed = info.desc().append_child("channels") if channels else None
    for fields in channels:
        channel = listed.append_child("channel")
        for key, value in fields.items():
            channel.append_child_value(key, str(value))
    outlet = pylsl.StreamOutlet(info)
    answer = outlet.get_info().as_xml()
    while True:
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        if not sys.stdin.buffer.peek():
            os._exit(0)
        method, arguments = pickle.load(sys.stdin.buffer)
        answer = getattr(outlet, method)(*arguments)


if __name__ == "__main__":
    _serve()
