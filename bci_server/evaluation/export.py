"""An evaluation as files to take away: trials as CSV, the recipe as TOML, figures as SVG."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from bci_server.core.errors import BciError
from bci_server.core.files import make_folder, require_writable, write_atomically
from bci_server.decoding.recipe_text import recipe_text
from bci_server.evaluation.evaluate import Evaluation
from bci_server.evaluation.report import figures
from bci_server.evaluation.report.head_maps import GROUPS
from bci_server.evaluation.wording import score_levels

RECIPE_FILE = "recipe.toml"
RECIPE_HEADING = "# The recipe as `bci-server evaluate` ran it, with every setting and default.\n"
COLUMNS = ("person", "file", "fold", "onset", "duration", "truth", "prediction")


def prepare_export(folder: Path) -> None:
    """Refuse the folder before long work is spent on what would go there."""
    if folder.is_file():
        raise BciError(f"{folder} is a file; give --export a folder.")
    make_folder(folder)
    require_writable(folder / RECIPE_FILE)
    _protect(folder / RECIPE_FILE)


def _protect(path: Path) -> None:
    if path.is_file() and not path.read_bytes().startswith(RECIPE_HEADING.encode()):
        raise BciError(f"The export would replace your own {path}; choose another folder.")


def export_evaluation(evaluation: Evaluation, folder: Path) -> None:
    """With several recipes, each gets a folder."""
    summaries = evaluation.figures["recipes"]
    files = {folder / "scores.json": json.dumps(evaluation.figures, indent=2) + "\n"}
    for summary, stem in zip(summaries, _stems(s["recipe"] for s in summaries), strict=True):
        own, name = folder / stem if len(summaries) > 1 else folder, summary["recipe"]
        _protect(own / RECIPE_FILE)
        files[own / RECIPE_FILE] = RECIPE_HEADING + recipe_text(evaluation.recipes[name])
        files[own / "trials.csv"] = _trials_csv(evaluation.trials[name])
        files |= {own / f"{title}.svg": picture for title, picture in _figures(summary)}
    compared = [(s["recipe"], s) for s in summaries]
    compared += [("gaze control", evaluation.figures["gaze"] or {})]
    if len(compared := [row for row in compared if "accuracy" in row[1]]) > 1:
        files[folder / "comparison.svg"] = figures.accuracy_figure(compared)
    for path, text in files.items():
        make_folder(path.parent)
        write_atomically(path, text.encode(errors="replace"))


def _trials_csv(trials: Sequence[dict[str, Any]]) -> str:
    classes = sorted({name for trial in trials for name in trial["probabilities"]})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*COLUMNS, *(f"probability_{name}" for name in classes)])
    for trial in trials:
        levels = (trial["probabilities"].get(name, 0.0) for name in classes)
        writer.writerow([*(trial[column] for column in COLUMNS), *levels])
    return text.getvalue()


def _figures(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "accuracy" in summary:
        people = [row for row in summary["people"].items() if "accuracy" in row[1]]
        rows = [*people, ("all", summary)] if len(people) > 1 else people
        yield "accuracy", figures.accuracy_figure(rows)
    levels = score_levels(summary)
    for (title, scores), stem in zip(levels.items(), _stems(map(str.lower, levels)), strict=True):
        yield f"confusion-{stem}", figures.confusion_figure(title, scores["confusion"])
    if summary.get("erd"):
        yield "erd-ers", figures.erd_figure(summary["erd"])
    everyone = summary.get("head_maps", {})
    for maps, person in zip(everyone.values(), _stems(everyone), strict=True):
        others = dict(maps)
        for prefix, group in GROUPS.items():
            if own := {title: others.pop(title) for title in maps if title.startswith(prefix)}:
                yield f"{group.file}-{person}", figures.heads_figure(own, True)
        if others:
            yield f"electrodes-{person}", figures.heads_figure(others, False)


def _stems(names: Iterable[str]) -> list[str]:
    """Names for files, which differ even where case does not count."""
    stems: list[str] = []
    for name in names:
        stem = re.sub(r"\W+", "-", name).strip("-")[:60] or "unnamed"
        while stem.casefold() in map(str.casefold, stems):
            stem += f"-{len(stems) + 1}"
        stems.append(stem)
    return stems
