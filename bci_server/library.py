"""What `import bci_server` offers. The command line calls the same functions.

A recording is a path or an MNE Raw. `unit`, `rate` and `channels` correct what it declares.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from bci_server.core.errors import BciError
from bci_server.core.events import Event
from bci_server.core.files import require_writable, write_atomically
from bci_server.core.overrides import Overrides, parse_channel_map
from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding import model_file
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Sensitivity
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.settings_file import validated
from bci_server.engine.engine import Engine, Progress, replay_events
from bci_server.engine.riding.settings import Drive, DriveSettings
from bci_server.recordings.labels import parse_labels
from bci_server.training.inputs import RunLoader, listed, open_input

if TYPE_CHECKING:
    from bci_server.evaluation.evaluate import Evaluation

Name = str | os.PathLike[str]
Models = Model | Name | Sequence[Model | Name]
Labels = Mapping[Any, str] | str | None
Settings = Mapping[str, Any] | Sequence[str]
Channels = Mapping[str, str] | Sequence[str] | str | None


def load_model(name: Name) -> Model:
    """A model file, or a shipped model by its name."""
    return model_file.load_model(os.fspath(name))


def train(
    recordings: Any,
    recipe: Name = "motor",
    *,
    labels: Labels = None,
    settings: Settings = (),
    unit: str | None = None,
    rate: float | None = None,
    channels: Channels = None,
    progress: Progress | None = None,
) -> Model:
    """A model that is ready to serve. Its cross-validated scores are in `model.training`."""
    from bci_server.training.train import train as train_recipe

    chosen = load_recipe(os.fspath(recipe), settings)
    runs = RunLoader(_labels(labels), _overrides(unit, rate, channels)).load(recordings)
    if not runs:
        raise BciError("There is no recording to train on; give one or more.")
    return train_recipe(chosen, runs, progress, choose=True)


def replay(
    recording: Any,
    model: Models,
    *,
    longest: float | None = None,
    drive: Drive = "direct",
    offers: Sequence[str] = (),
    park_after: float | None = None,
    turn: float | None = None,
    advance: float | None = None,
    pace: float | None = None,
    sensitivity: Sensitivity = "normal",
    unit: str | None = None,
    rate: float | None = None,
    channels: Channels = None,
    progress: Progress | None = None,
) -> Iterator[Event]:
    """The events that a server would publish for this recording, as fast as they can be made."""
    opened = open_input(recording, _overrides(unit, rate, channels))
    driving = _driving(drive, offers, park_after, turn, advance, pace)
    level = _sensitivity(sensitivity)
    return replay_events(_models(model), opened, longest, progress, driving, level)


def evaluate(
    recordings: Any,
    recipe: Name | Sequence[Name] | None = None,
    *,
    model: Models | None = None,
    split: Literal["run", "person", "kfold", "holdout"] = "run",
    folds: int = 10,
    repeats: int = 20,
    test_share: float = 0.3,
    test: Any = None,
    pool: bool = False,
    commands: bool = True,
    labels: Labels = None,
    settings: Settings = (),
    report: Name | None = None,
    export: Name | None = None,
    jobs: int | None = 1,
    cluster: str | None = None,
    unit: str | None = None,
    rate: float | None = None,
    channels: Channels = None,
    progress: Progress | None = None,
) -> "Evaluation":
    """Score recipes on held-out trials, or models as they are. With neither, the recipe `motor`."""
    from platformdirs import user_cache_path

    from bci_server.evaluation.evaluate import evaluate as evaluate_subjects
    from bci_server.evaluation.model_settings import with_settings
    from bci_server.evaluation.plan import Protocol
    from bci_server.evaluation.workers import run_tasks

    protocol = Protocol(split, folds, repeats, test_share, pool, commands, bool(report or export))
    if report:
        require_writable(Path(report))
    if export:
        from bci_server.evaluation.export import export_evaluation, prepare_export

        prepare_export(Path(export))
    models = _models(model) if model else []
    names = listed(recipe) or ([] if models else ["motor"])
    recipes = [load_recipe(os.fspath(name), settings) for name in names]
    models = with_settings(models, settings, beside_recipes=bool(recipes))
    overrides, skipped = _overrides(unit, rate, channels), list[str]()
    loader = RunLoader(_labels(labels), overrides)
    recordings, test = _anchored(recordings), _anchored(test)
    test_runs = loader.load(test, skipped)
    if skipped and not test_runs:
        raise BciError(skipped[0])
    runs = loader.load(recordings, skipped)
    # A Raw can change with no sign on disk, so only work on files is resumed.
    resumable = all(isinstance(one, Path) for one in (*recordings, *test))
    run = partial(
        run_tasks,
        checkpoints=user_cache_path("bci-server") / "evaluations" if resumable else None,
        salt=repr(overrides),
        jobs=jobs,
        cluster=cluster,
        progress=progress,
    )
    in_order = partial(sorted, key=lambda one: one.recording.path)
    evaluation = evaluate_subjects(
        [*recipes, *models], in_order(runs), protocol, in_order(test_runs), skipped, run
    )
    if report:
        from bci_server.evaluation.report import render_report

        write_atomically(Path(report), render_report(evaluation.figures).encode())
    if export:
        export_evaluation(evaluation, Path(export))
    return evaluation


class Decoder:
    """Models at work on signal that you push in. It has no clock: time is counted in samples."""

    def __init__(
        self,
        model: Models,
        channels: Sequence[str],
        rate: float,
        *,
        longest: float | None = None,
        drive: Drive = "direct",
        offers: Sequence[str] = (),
        park_after: float | None = None,
        turn: float | None = None,
        advance: float | None = None,
        pace: float | None = None,
        sensitivity: Sensitivity = "normal",
    ) -> None:
        self._info = SignalInfo(tuple(channels), float(rate))
        driving = _driving(drive, offers, park_after, turn, advance, pace)
        self._engine = Engine(
            _models(model), self._info, longest, driving, _sensitivity(sensitivity)
        )

    @property
    def warnings(self) -> list[str]:
        """Sentences on what is amiss but stops no move, such as an electrode done without."""
        return self._engine.warnings

    def push(self, samples: ArrayLike, missing: int = 0) -> list[Event]:
        """The events that these microvolts, shaped (n_channels, n_samples), complete.

        `missing` counts the samples that were lost just before them.
        """
        array, rows = np.array(samples, dtype=float), len(self._info.channels)
        if array.ndim != 2 or len(array) != rows:
            raise BciError(f"The samples are shaped {array.shape}; give ({rows}, n_samples).")
        if missing < 0:
            raise BciError(f"{missing} samples cannot be missing; give 0 or more.")
        return self._engine.push(Chunk(array, missing))


def _models(given: Models) -> list[Model]:
    models = [one if isinstance(one, Model) else load_model(one) for one in listed(given)]
    if not models:
        raise BciError("There is no model to decode with; give one, such as motor.")
    model_file.require_distinct_names(models)
    return models


def _driving(
    drive: str,
    offers: Sequence[str],
    park_after: float | None,
    turn: float | None,
    advance: float | None,
    pace: float | None,
) -> DriveSettings:
    given = {"drive": drive, "offers": listed(offers), "park_after": park_after}
    return validated(
        DriveSettings, given | {"turn": turn, "advance": advance, "pace": pace}, "ride"
    )


def _sensitivity(given: Sensitivity) -> Sensitivity:
    if given not in get_args(Sensitivity):
        raise BciError(f"There is no sensitivity '{given}'; give low, normal or high.")
    return given


def _labels(given: Labels) -> dict[str, str] | None:
    if isinstance(given, str):
        return parse_labels(given) if given else None
    return {str(annotation): name for annotation, name in given.items()} if given else None


def _overrides(unit: str | None, rate: float | None, channels: Channels) -> Overrides:
    if isinstance(channels, Mapping):
        channels = [f"{old}={new}" for old, new in channels.items()]
    entries = parse_channel_map(channels) if isinstance(channels, str) else tuple(channels or ())
    return Overrides(unit, rate, entries)


def _anchored(recordings: Any) -> list[Any]:
    """With absolute paths, for workers that run in another folder."""
    return [
        Path(one).absolute() if isinstance(one, str | os.PathLike) else one
        for one in listed(recordings)
    ]
