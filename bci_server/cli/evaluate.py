from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.terminal import print_json, progress_bar, say


class Split(StrEnum):
    run = "run"
    person = "person"
    kfold = "kfold"
    holdout = "holdout"


def evaluate(
    files: Annotated[list[Path], Argument(metavar="FILE|FOLDER...", help="Labelled recordings.")],
    recipes: Annotated[
        list[str] | None, Option("--recipe", metavar="R", help="May be repeated. Default: motor.")
    ] = None,
    models: options.Models = None,
    split: Annotated[Split, Option(help="What is held out at a time.")] = Split.run,
    folds: Annotated[int, Option(min=2, metavar="K", help="For kfold.")] = 10,
    repeats: Annotated[int, Option(min=1, metavar="N", help="For holdout.")] = 20,
    test_share: Annotated[float, Option(min=0.01, max=0.99, help="For holdout.")] = 0.3,
    test: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Test on these instead. May be repeated.")
    ] = None,
    pool: Annotated[bool, Option("--pool", help="Treat all files as one person's.")] = False,
    commands: Annotated[bool, Option(help="Score commands too, which takes more fits.")] = True,
    labels: options.Labels = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    export: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Write trials as CSV, the recipe, and SVG figures."),
    ] = None,
    szcore: Annotated[
        Path | None, Option(metavar="DIR", help="Write detections as SzCORE TSV.")
    ] = None,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Default: every core.")] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Score recipes on held-out trials, with the code that serves them."""
    from bci_server import library
    from bci_server.cli.evaluation_table import print_evaluation
    from bci_server.core.errors import BciError

    if szcore and szcore.is_file():
        raise BciError(f"{szcore} is a file; give --szcore a folder.")
    with progress_bar("Evaluating") as progress:
        evaluation = library.evaluate(
            files, recipes, model=models, split=split.value, folds=folds, repeats=repeats,
            test_share=test_share, test=test, pool=pool, commands=commands, labels=labels,
            settings=settings or [], report=report, export=export, jobs=jobs, cluster=cluster,
            unit=unit, rate=rate, channels=channels, progress=progress,
        )  # fmt: skip
    figures = evaluation.figures
    for problem in figures["skipped"]:
        say(f"Skipped: {problem}")
    for warning in figures["warnings"]:
        say(f"Warning: {warning}")
    (print_json if as_json else print_evaluation)(figures)
    if report:
        say(f"Wrote {report}.")
    if export:
        say(f"Wrote the trials, the recipe and the figures to {export}.")
    if szcore:
        from bci_server.training.szcore import export_detections

        export_detections(evaluation.detections, szcore)
        say(f"Wrote the detections to {szcore}.")
