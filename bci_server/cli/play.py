from typing import Annotated

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.terminal import progress_bar, say, say_notes


def play(
    file: Annotated[str, Argument(metavar="FILE", help="A recording or a scenario.")],
    name: Annotated[str | None, Option(help="The stream's name. Default: the file's.")] = None,
    loop: Annotated[bool, Option("--loop", help="Play again and again.")] = False,
    wait: Annotated[bool, Option(help="Start when the first listener connects.")] = True,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Act as an amplifier: send a recording and its markers as LSL streams."""
    from bci_server.sources.lsl.player import Player
    from bci_server.sources.scenario import open_playable

    recording = open_playable(file, options.overrides(unit, rate, channels))
    say_notes(recording)
    name = name or recording.path.stem
    player = Player(recording, name)
    say(f"Playing as the LSL stream '{name}'{' once something listens' if wait else ''}.")
    if wait:
        player.wait_for_listener()
    with progress_bar(name) as progress:
        for position in player.play(loop):
            progress(position, recording.duration)
