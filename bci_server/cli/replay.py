import sys
from typing import Annotated

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.terminal import progress_bar


def replay(
    file: Annotated[str, Argument(metavar="FILE", help="A recording or a scenario.")],
    models: options.Models = None,
    longest: Annotated[
        float | None, Option(min=0.1, metavar="SECONDS", help="The longest that a move may last.")
    ] = None,
    drive: options.Drive = None,
    offers: options.Offers = None,
    park_after: options.ParkAfter = None,
    turn: options.Turn = None,
    advance: options.Advance = None,
    pace: options.Pace = None,
    sensitivity: options.Sensitivity = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Print the events that a recording gives, as JSON lines, as fast as possible."""
    from bci_server import library
    from bci_server.core.errors import BciError

    if not models:
        raise BciError("There is no model to replay with; add --model FILE or --model motor.")
    with progress_bar("Replaying", shown=not sys.stdout.isatty()) as progress:
        for event in library.replay(
            file,
            models,
            longest=longest,
            drive=drive or "direct",
            offers=offers or (),
            park_after=park_after,
            turn=turn,
            advance=advance,
            pace=pace,
            sensitivity=sensitivity or "normal",
            unit=unit,
            rate=rate,
            channels=channels,
            progress=progress,
        ):
            sys.stdout.write(event.to_json() + "\n")
