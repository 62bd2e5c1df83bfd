"""The `bci-server` program."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from bci_server.cli import (
    bridge,
    demo,
    download,
    evaluate,
    inspect,
    play,
    recipes,
    record,
    replay,
    scan,
    serve,
    streams,
    train,
)
from bci_server.cli.terminal import guard_terminal
from bci_server.core.errors import BciError

USER_ERROR = 2

app = typer.Typer(
    help="EEG in, commands and seizure alarms out. Research software, not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    train.train,
    serve.serve,
    replay.replay,
    scan.scan,
    play.play,
    streams.streams,
    record.record,
    inspect.inspect,
    evaluate.evaluate,
    recipes.recipes,
    download.download,
):
    app.command()(command)
app.add_typer(bridge.app, name="bridge")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bci-server {version('bci-server')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our matrices are small: more threads only add delay. Set before numpy loads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names come from users' files, and a pipe on Windows cannot carry every letter.
        sys.stdout.reconfigure(errors="backslashreplace")
    guard_terminal()
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    try:
        app(prog_name="bci-server")
    except BciError as error:
        print(" ".join(str(error).split()), file=sys.stderr)
        sys.exit(USER_ERROR)
