import os
from collections.abc import Coroutine
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option, Typer

if TYPE_CHECKING:
    from bci_server.outputs.bridge import Bridge

app = Typer(help="Pass a server's commands on.", no_args_is_help=True, rich_markup_mode=None)

LOCAL_SERVER = "ws://127.0.0.1:8000"
Server = Annotated[str, Option(metavar="URL", help="Its token is read from BCI_READ_TOKEN.")]
Station = Annotated[str | None, Option(metavar="NAME", help="If the server has several.")]


@app.command()
def ros(
    server: Server = LOCAL_SERVER,
    station: Station = None,
    rosbridge: Annotated[str, Option(metavar="URL", help="The robot.")] = "ws://127.0.0.1:9090",
    topic: Annotated[str, Option(metavar="NAME", help="Where to publish.")] = "/cmd_vel",
    message_type: Annotated[
        str, Option("--type", metavar="TYPE", help="Twist or TwistStamped, or a full name of one.")
    ] = "Twist",
    frame: Annotated[str, Option(metavar="ID", help="The frame of a TwistStamped.")] = "base_link",
    speed: Annotated[float, Option(metavar="M/S", help="Forward and backward.")] = 0.2,
    turn: Annotated[float, Option(metavar="RAD/S", help="Left and right.")] = 0.5,
    changes: Annotated[
        str | None,
        Option("--map", metavar="MAP", help="Commands to motions, as feet=backward,fists=halt."),
    ] = None,
    rate: Annotated[float, Option(metavar="HZ", help="Messages a second.")] = 20,
    choice_topic: Annotated[
        str | None, Option(metavar="NAME", help="Publish the rider's choices there, as strings.")
    ] = None,
) -> None:
    """Drive a ROS robot through rosbridge: left and right turn, fists goes forward, feet halts."""
    from bci_server.outputs.ros import RosBridge
    from bci_server.outputs.ros_messages import ChoiceTopic, Topic, velocities

    target = Topic(topic, message_type, frame)
    choices = None if choice_topic is None else ChoiceTopic(choice_topic)
    bridge = RosBridge(rosbridge, target, velocities(changes, speed, turn), rate, choices)
    _run(bridge, server, station, with_choices=choices is not None)


@app.command()
def serial(
    device: Annotated[str, Option(metavar="PATH", help="The port, as /dev/ttyACM0 or COM3.")],
    server: Server = LOCAL_SERVER,
    station: Station = None,
    baud: Annotated[int, Option(metavar="N", help="As the device is set.")] = 115_200,
) -> None:
    """Write the command to a serial port, one word a line, ten times a second and on a change."""
    from bci_server.outputs.serial_line import SerialBridge

    _run(SerialBridge(device, baud), server, station)


def _run(bridge: "Bridge", server: str, station: str | None, with_choices: bool = False) -> None:
    import asyncio
    import logging

    from bci_server.client import connect

    logging.getLogger("bci_server").setLevel(logging.INFO)
    client = connect(server, station, os.environ.get("BCI_READ_TOKEN"))

    async def run() -> None:
        async with client:
            events = client.events() if with_choices else None
            await _until_signalled(bridge.run(client.commands(), events))

    asyncio.run(run())


async def _until_signalled(job: Coroutine[Any, Any, None]) -> None:
    """Cancels the job once only, so that a second Ctrl+C cannot cut its last words short."""
    import asyncio
    import contextlib
    import signal

    loop, task = asyncio.get_running_loop(), asyncio.create_task(job)

    def cancel() -> None:
        if not task.cancelling():
            task.cancel()

    def on_signal(number: int, frame: object) -> None:
        if not task.done():
            loop.call_soon_threadsafe(cancel)

    signal.signal(signal.SIGINT, on_signal)
    signal.signal(signal.SIGTERM, on_signal)
    # A closed terminal ends the bridge too, unless it runs under nohup.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, on_signal)
    with contextlib.suppress(asyncio.CancelledError):
        await task
