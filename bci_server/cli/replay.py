import sys
from typing import Annotated

from typer import Argument

from bci_server.cli import options
from bci_server.cli.terminal import progress_bar, say_notes


def replay(
    file: Annotated[str, Argument(metavar="FILE", help="A recording or a scenario.")],
    models: options.Models = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Print the events that a recording gives, as JSON lines, as fast as possible."""
    from bci_server.core.errors import BciError
    from bci_server.decoding.model_file import load_models
    from bci_server.engine.engine import replay_events
    from bci_server.sources.scenario import open_playable

    if not models:
        raise BciError("There is no model to replay with; add --model FILE or --model motor.")
    recording = open_playable(file, options.overrides(unit, rate, channels))
    loaded = load_models(models)
    say_notes(recording)
    with progress_bar("Replaying", shown=not sys.stdout.isatty()) as progress:
        for event in replay_events(loaded, recording):
            sys.stdout.write(event.to_json() + "\n")
            if event.seq % 200 == 0:
                progress(event.t, recording.duration)
