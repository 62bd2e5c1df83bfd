from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.terminal import printable, progress_bar, say


def train(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Recordings, or folders.")],
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="The file to write.")],
    recipe: Annotated[str, Option(metavar="NAME|FILE", help="See `recipes`.")] = "motor",
    labels: options.Labels = None,
    settings: options.Settings = None,
    false_moves: Annotated[
        float | None, Option(metavar="N", help="False moves allowed in a minute of rest.")
    ] = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Train a model, and print its cross-validated score."""
    from bci_server import library
    from bci_server.core.errors import BciError
    from bci_server.core.files import require_writable
    from bci_server.decoding.model_file import is_model
    from bci_server.training.verdict import further_findings, verdict

    require_writable(output)
    if output.is_file() and output.stat().st_size and not is_model(str(output)):
        raise BciError(f"{output} exists and is not a model; give -o another name.")
    budget = [] if false_moves is None else [f"commands.false_moves_per_minute={false_moves}"]
    with progress_bar("Training") as progress:
        model = library.train(
            files, recipe, labels=labels, settings=[*(settings or []), *budget],
            unit=unit, rate=rate, channels=channels, progress=progress,
        )  # fmt: skip
    model.save(output)
    say(f"Saved {output}: {', '.join(model.classes)} from {len(model.signal.channels)} channels.")
    print("\n".join(map(printable, [*verdict(model), *further_findings(model)])))
