from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_server.cli.terminal import progress_bar


def download(
    dataset: Annotated[str, Argument(metavar="DATASET", help="eegmmidb or chbmit.")],
    people: Annotated[list[str], Argument(metavar="PERSON...", help="Such as 1 2, or chb01.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Default: the user's cache.")
    ] = None,
    runs: Annotated[
        list[int] | None, Option("--run", metavar="N", help="Only this run. May be repeated.")
    ] = None,
    mirror: Annotated[
        str | None, Option(metavar="URL", help="A server laid out like PhysioNet's.")
    ] = None,
) -> None:
    """Fetch public recordings from PhysioNet, and print their paths."""
    from bci_server.recordings import downloads

    with progress_bar(f"Fetching {dataset}") as progress:
        paths = downloads.download(
            dataset,
            people,
            output,
            mirror or downloads.PHYSIONET,
            runs,
            lambda name, done, total: progress(done, total),
        )
    for path in paths:
        print(path)
