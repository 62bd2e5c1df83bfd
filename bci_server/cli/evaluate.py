from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.terminal import print_json, progress_bar, say, say_notes

if TYPE_CHECKING:
    from bci_server.core.overrides import Overrides
    from bci_server.evaluation.evaluate import Evaluation
    from bci_server.recordings.recording import Run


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
    from functools import partial

    from platformdirs import user_cache_path

    from bci_server.cli.evaluation_table import print_evaluation
    from bci_server.core.errors import BciError
    from bci_server.core.files import require_writable, write_atomically
    from bci_server.decoding.model import Model
    from bci_server.decoding.model_file import load_models
    from bci_server.decoding.recipe import Recipe
    from bci_server.decoding.recipe_file import load_recipe
    from bci_server.evaluation.evaluate import evaluate as run_evaluation
    from bci_server.evaluation.plan import Protocol
    from bci_server.evaluation.workers import run_tasks

    if report:
        require_writable(report)
    if szcore and szcore.is_file():
        raise BciError(f"{szcore} is a file; give --szcore a folder.")
    names = recipes or ([] if models else ["motor"])
    subjects: list[Recipe | Model] = [
        *(load_recipe(name, settings or []) for name in names),
        *load_models(models or []),
    ]
    overrides = options.overrides(unit, rate, channels)
    skipped: list[str] = []
    test_runs = _load(test or [], labels, overrides, skipped)
    if test and not test_runs:
        raise BciError(skipped[0])
    held_out = {run.recording.path.resolve() for run in test_runs}
    runs = _load(files, labels, overrides, skipped)
    runs = [run for run in runs if run.recording.path.resolve() not in held_out]
    for loaded in (*runs, *test_runs):
        say_notes(loaded.recording)
    protocol = Protocol(split.value, folds, repeats, test_share, pool, commands, bool(report))
    with progress_bar("Evaluating") as progress:
        run = partial(
            run_tasks,
            checkpoints=user_cache_path("bci-server") / "evaluations",
            salt=repr(overrides),
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
        evaluation = run_evaluation(subjects, runs, protocol, test_runs, skipped, run)
    figures = evaluation.figures
    for problem in figures["skipped"]:
        say(f"Skipped: {problem}")
    for warning in figures["warnings"]:
        say(f"Warning: {warning}")
    (print_json if as_json else print_evaluation)(figures)
    if szcore:
        _export(evaluation, szcore)
    if report:
        from bci_server.evaluation.report import render_report

        write_atomically(report, render_report(figures).encode())
        say(f"Wrote {report}.")


def _load(
    paths: list[Path], labels: str | None, overrides: "Overrides", skipped: list[str]
) -> list["Run"]:
    from bci_server.core.errors import BciError
    from bci_server.recordings.labels import load_run, parse_labels
    from bci_server.recordings.readers import find_recordings

    label_map = parse_labels(labels) if labels else None
    found = (
        file for path in paths for file in (find_recordings([path]) if path.is_dir() else [path])
    )
    runs = []
    # Absolute, for workers elsewhere; and once each, or a file would be on both sides of a split.
    for file in sorted({file.resolve(): file.absolute() for file in found}.values()):
        try:
            runs.append(load_run(file, label_map, overrides))
        except BciError as error:
            skipped.append(str(error))
    return runs


def _export(evaluation: "Evaluation", folder: Path) -> None:
    import os

    from bci_server.core.errors import BciError
    from bci_server.core.files import make_folder, write_atomically
    from bci_server.training.seizure_scores import szcore_tsv

    detections = {name: files for name, files in evaluation.detections.items() if files}
    if not detections:
        raise BciError(
            "--szcore needs a seizure detector tested on whole files; change the recipe."
        )
    for name, files in detections.items():
        root = os.path.commonpath([Path(file).parent for file in files])
        for file, tally in files.items():
            place = folder / (name if len(detections) > 1 else "") / Path(file).relative_to(root)
            make_folder(place.parent)
            target = place.with_name(f"{place.stem.removesuffix('_eeg')}_events.tsv")
            if target.exists() and target.parent.resolve() == Path(file).parent.resolve():
                raise BciError(f"{target} holds the recording's own labels; export elsewhere.")
            write_atomically(target, szcore_tsv(tally).encode())
    say(f"Wrote the detections to {folder}.")
