"""A network that fails between a real outlet and the server, while the outlet lives on."""

import asyncio
import re
import subprocess
import sys
from contextlib import asynccontextmanager, suppress

import pytest

from bci_server.engine.output import DeliveryCallback
from bci_server.sources.lsl import discovery
from bci_server.sources.lsl.library import pylsl
from bci_server.sources.lsl.source import LslSource
from tests.support.amplifier import Amplifier, outlet, unique_name
from tests.support.live import running
from tests.support.signals import MOTOR_STRIP


class Network:
    """Carries the connections to some outlets, and can break those that are open."""

    def __init__(self):
        self.ports, self._servers, self._writers, self._cut = {}, [], [], set()

    async def carry(self, stream):
        port = re.search(r"<v4data_port>(\d+)", stream.xml)[1]

        async def connect(reader, writer):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
            self._writers += [writer, far_writer]
            with suppress(asyncio.CancelledError):
                await asyncio.gather(self._pass(reader, far_writer), self._pass(far_reader, writer))

        self._servers.append(await asyncio.start_server(connect, "127.0.0.1", 0))
        self.ports[port] = self._servers[-1].sockets[0].getsockname()[1]

    async def _pass(self, reader, writer):
        with suppress(ConnectionError):
            while data := await reader.read(65536):
                if writer not in self._cut:
                    writer.write(data)
        writer.close()

    def silence(self):
        self._cut.update(self._writers)

    def reset(self):
        for writer in self._writers:
            writer.transport.abort()

    def close(self):
        self.reset()
        for server in self._servers:
            server.close()

    def rerouted(self, stream):
        xml = re.sub(
            r"(?<=<v4data_port>)\d+", lambda m: str(self.ports.get(m[0], m[0])), stream.as_xml()
        )
        xml = xml.replace("<v4address />", "<v4address>127.0.0.1</v4address>")
        from_xml = pylsl.lib.lib.lsl_streaminfo_from_xml
        from_xml.restype = pylsl.lib.lib.lsl_create_streaminfo.restype
        return pylsl.StreamInfo(handle=from_xml(xml.encode()))


@asynccontextmanager
async def through_network(monkeypatch, *outlets):
    network, direct = Network(), discovery.Directory.streams
    for stream in outlets:
        await network.carry(stream)
    monkeypatch.setattr(
        discovery.Directory, "streams", lambda self: list(map(network.rerouted, direct(self)))
    )
    try:
        yield network
    finally:
        network.close()


def markers_heard(watcher):
    heard = []
    watcher.station.outputs.append(
        DeliveryCallback(lambda o: heard.extend(getattr(o.delivery, "markers", ())))
    )
    return heard


@pytest.mark.parametrize("outage", ["silence", "reset"])
async def test_signal_and_markers_come_back_from_the_same_outlets(monkeypatch, outage):
    markers = outlet(name := unique_name(), 1, 0, "Markers", "string")
    with Amplifier(info=MOTOR_STRIP) as amplifier:
        async with (
            through_network(monkeypatch, amplifier.outlet, markers) as network,
            running(LslSource(amplifier.name, None, True, name)) as watcher,
        ):
            heard = markers_heard(watcher)
            await watcher.until(state="live")
            assert await asyncio.to_thread(markers.wait_for_consumers, 30)
            markers.push_sample(["before"])
            await watcher.until(lambda event: heard)
            getattr(network, outage)()
            await watcher.until(state="signal_lost")
            await watcher.until(state="live")
            number = 0
            while len(heard) < 3:
                markers.push_sample([str(number := number + 1)])
                await watcher.until(type="command")
    first = int(heard[1].label)
    assert [marker.label for marker in heard[:3]] == ["before", str(first), str(first + 1)]


BRAINAMP = [[""]] * 12_000 + [["S  1"]] + [[""]] * 12_000
MARKER_STREAMS = {
    "as MNE-LSL plays them": (
        {"labels": ["T0", "T1"], "rate": 0, "kind": "annotations", "form": "double64"},
        [[0, 4.1], [-1, 0]],
        [("T1", 4.1), ("T0", 0)],
    ),
    "a level a label": (
        {"labels": ["left", "right"], "rate": 100, "kind": "Markers", "form": "int8"},
        [[0, 0], [1, 0], [1, 0], [1, 1], [0, 0], [1, 0]],
        [("left", 0), ("right", 0), ("left", 0)],
    ),
    "mostly empty": (
        {"labels": 1, "rate": 5000, "kind": "Markers", "form": "string"},
        BRAINAMP,
        [("S  1", 0)],
    ),
}


@pytest.mark.parametrize("case", MARKER_STREAMS)
async def test_markers_in_columns_or_among_blanks_are_read(case):
    described, sent, read = MARKER_STREAMS[case]
    markers = outlet(name := unique_name(), **described)
    with Amplifier(info=MOTOR_STRIP) as amplifier:
        async with running(LslSource(amplifier.name, None, True, name)) as watcher:
            heard = markers_heard(watcher)
            await watcher.until(lambda event: event["t"] > 0.2)
            assert await asyncio.to_thread(markers.wait_for_consumers, 30)
            markers.push_chunk(sent, [pylsl.local_clock()] * len(sent))
            await watcher.until(lambda event: len(heard) >= len(read))
    assert [(marker.label, marker.duration) for marker in heard] == read


DROP_OUTLETS = """
from bci_server.sources.lsl.library import Outlet, pylsl
outlet = Outlet(pylsl.StreamInfo("{name}", "EEG", 1, 100, "float32", "{name}"))
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "{name}")[0], recover=False)
inlet.open_stream()
outlet.push_sample([1])
del outlet
assert pylsl.resolve_byprop("name", "{name}", timeout=20), "the outlet was destroyed"
"""


def test_our_outlets_are_never_destroyed_under_a_listener():
    subprocess.run([sys.executable, "-c", DROP_OUTLETS.format(name=unique_name())], check=True)
