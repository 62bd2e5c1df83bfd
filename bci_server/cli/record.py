from pathlib import Path
from typing import Annotated

from typer import Option

from bci_server.cli import options
from bci_server.cli.terminal import say, say_changes


def record(
    board: options.Board = None,
    board_port: options.BoardPort = None,
    board_address: options.BoardAddress = None,
    board_options: options.BoardOptions = None,
    lsl: Annotated[str | None, Option(metavar="NAME", help="The LSL stream to record.")] = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="The folder to write in.")
    ] = Path("recordings"),
    seconds: Annotated[float | None, Option(min=0, help="Stop after this much signal.")] = None,
    markers: options.Markers = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
    ignore_stamps: options.IgnoreStamps = False,
    data: Annotated[
        Path | None, Option(metavar="DIR", help="Where serve remembers electrodes' names.")
    ] = None,
) -> None:
    """Record a headset or stream and its markers as BDF+, until Ctrl+C. Prints the files."""
    import asyncio
    import signal

    from bci_server.alarms.log import AlarmLog
    from bci_server.calibration.store import DEFAULT_FOLDER
    from bci_server.core.errors import BciError
    from bci_server.core.overrides import parse_channel_map
    from bci_server.decoding.settings_file import validated
    from bci_server.engine.output import EventCallback
    from bci_server.live.config import StationSettings
    from bci_server.live.station import Station
    from bci_server.live.ward import Ward
    from bci_server.outputs.recording import StationRecording
    from bci_server.sources.electrode_choice import ChoiceStore

    if (lsl is None) == (board is None):
        raise BciError("There must be one thing to record; give --board NAME or --lsl NAME.")
    given: dict[str, object] = {
        "name": "record", "lsl": lsl, "unit": unit, "rate": rate, "markers": markers,
        "channels": parse_channel_map(channels), "ignore_stamps": ignore_stamps,
    }  # fmt: skip
    given |= options.board_settings(board, board_port, board_address, board_options)
    source, _ = validated(StationSettings, given, "command").open(read_markers=True)
    source.store = ChoiceStore(data or DEFAULT_FOLDER)
    name = f"{'simulated-' if source.simulated else ''}{lsl or board}"
    alarm_log = AlarmLog()
    station = Station(name, source, [], alarm_log)
    station.outputs.append(EventCallback(say_changes))
    recording = StationRecording(station, output)
    ward = Ward([station], alarm_log, [recording.run])

    async def run() -> None:
        asked_to_stop: list[int] = []
        numbers = [signal.SIGINT, signal.SIGTERM]
        # Windows has no hang-up, and under nohup it is ignored on purpose.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)
        for number in numbers:
            signal.signal(number, lambda received, frame: asked_to_stop.append(received))
        ward.start()
        say(f"Recording to {output}; stop with Ctrl+C.")
        while not (asked_to_stop or (seconds and station.arbiter.t >= seconds)):
            # Once there is a file, a disk that fails is waited for.
            if station.warnings and not recording.paths:
                break
            await asyncio.sleep(0.05)
        await ward.stop()

    asyncio.run(run())
    for path in recording.paths:
        print(path)
    if station.warnings:
        raise BciError("The recording is cut short, for the reason above; what it holds is safe.")
