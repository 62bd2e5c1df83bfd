import asyncio
import json
import secrets
import subprocess
import sys
from contextlib import suppress

from bci_server.alarms.log import AlarmLog
from bci_server.core.events import Alarm, Choice, Command, Help, Ride
from bci_server.live.station import Station
from bci_server.outputs.lsl_markers import MarkerOutlet
from bci_server.sources.lsl.discovery import OWN_SOURCE_PREFIX
from bci_server.sources.lsl.library import LostError, pylsl
from bci_server.sources.lsl.source import LslSource
from tests.support.processes import PATIENCE, Server
from tests.support.sockets import frozen

LISTENER = """
import sys
from bci_server.sources.lsl.library import pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", sys.argv[1], timeout=600)[0])
inlet.open_stream(600)
print("open", flush=True)
sys.stdin.read()
"""


def open_inlet(station):
    (stream,) = pylsl.resolve_byprop("name", f"bci-server-{station}", timeout=PATIENCE)
    inlet = pylsl.StreamInlet(stream, recover=False)
    inlet.info(PATIENCE)
    inlet.open_stream(PATIENCE)
    return stream, inlet


def pull(inlet):
    (text,), stamp = inlet.pull_sample(PATIENCE)
    return json.loads(text), stamp


def test_commands_go_out_as_markers_down_to_the_last_stop(quick_model, holding_left, tmp_path):
    name = secrets.token_hex(4)
    (tmp_path / "ward.toml").write_text(
        f'[[station]]\nname = "{name}"\nreplay = "{holding_left}"\nmodels = ["{quick_model}"]'
        "\nspeed = 3"
    )
    with Server("serve", "--config", "ward.toml", "--lsl-out") as server:
        began = pylsl.local_clock()
        stream, inlet = open_inlet(name)
        assert (stream.type(), stream.channel_count(), stream.nominal_srate()) == ("Markers", 1, 0)
        assert stream.source_id().startswith(OWN_SOURCE_PREFIX)
        markers = [pull(inlet)]
        while markers[-1][0]["command"] != "left":
            markers.append(pull(inlet))
        server.process.terminate()
        with suppress(LostError):
            while True:
                markers.append(pull(inlet))
    last, stamp = markers[-1]
    assert (last["station"], last["command"], last["reason"]) == (name, "stop", "ended")
    assert began < stamp < pylsl.local_clock()


async def test_a_frozen_listener_holds_up_neither_an_alarm_nor_the_shutdown():
    station = Station(secrets.token_hex(4), LslSource("unused"), [], AlarmLog())
    markers = MarkerOutlet(station)
    running = asyncio.create_task(markers.run())
    await asyncio.sleep(0)
    publish = markers.on_events
    arguments = [sys.executable, "-c", LISTENER, f"bci-server-{station.name}"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as listener:
        assert listener.stdout.readline() == b"open\n"
        with frozen(listener):
            # 20 MB: more than the buffers of the socket hold.
            publish([Command(command="stop", confidence=1, reason="x" * 10_000)] * 2000)
            _, inlet = open_inlet(station.name)
            for event in (
                Alarm(id="bed-1", state="raised", onset=3, confidence=0.9),
                Ride(state="choosing", drive="scan", detail="", offer="kitchen"),
                Choice(choice="kitchen"),
                Help(id="bed-help-1", state="raised"),
            ):
                publish([event])
                assert pull(inlet)[0] == event.to_dict()
            running.cancel()
            await asyncio.wait([running])
    assert running.cancelled()
    assert markers not in station.outputs
