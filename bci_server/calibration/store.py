"""The files that calibrations leave in a folder. No recording or model is ever overwritten."""

import itertools
import logging
import shutil
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Literal

from bci_server.calibration.profile import (
    Profile,
    SavedModel,
    Session,
    Stored,
    described_model,
    read_versioned,
)
from bci_server.core.errors import BciError
from bci_server.core.files import write_atomically
from bci_server.decoding.model import Model
from bci_server.decoding.model_file import SUFFIX
from bci_server.decoding.settings_file import validated

log = logging.getLogger(__name__)

DEFAULT_FOLDER = Path("calibrations")
SIMULATED = "simulated-"
UNFINISHED = ".unfinished.json"
FEWEST_TRIALS = 3
"""Of each class. With fewer, not even a perfect score could be told from luck."""


class _Unfinished(Stored):
    """Lies beside a recording from its first cue until its model is accepted or discarded."""

    version: Literal[1] = 1
    station: str
    session: Session


def recording_name(station: str, simulated: bool) -> str:
    return f"{SIMULATED if simulated else ''}{station}-{datetime.now():%Y%m%d-%H%M%S}"


def is_of_simulated(model: Model) -> bool:
    """By the names that `recording_name` gave, which a model keeps when it is renamed."""
    recordings = (name for name in model.training.get("files", ()) if name.endswith(".bdf"))
    return any(name.startswith(SIMULATED) for name in (model.name, *recordings))


def save_model_as(folder: Path, stem: str, content: bytes) -> Path:
    """Under this name, or the next that is free."""
    for number in itertools.count(1):
        path = folder / f"{stem}{f'-{number}' if number > 1 else ''}{SUFFIX}"
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            continue
        except OSError as error:
            raise BciError(
                f"{path} cannot be written ({error.strerror}); mend that and accept again."
            ) from error
        try:
            write_atomically(path, content)
        except BciError:
            path.unlink()
            raise
        return path
    raise AssertionError("the count has no end")


def saved_models(folder: Path, profile: Profile) -> list[SavedModel]:
    """The oldest first, with any other in the folder. One that is gone is listed if in use."""
    present = {path.name: path for path in folder.glob(f"*{SUFFIX}") if path.is_file()}
    wanted = {*present, profile.model, profile.switch} - {None}
    found = [saved for saved in profile.models if saved.file in wanted]
    for file in filter(None, wanted - {saved.file for saved in found}):
        written = present[file].stat().st_mtime if file in present else 0
        if file.isprintable():
            found.append(
                described_model(profile, file, datetime.fromtimestamp(written).astimezone())
            )
    return sorted(found, key=lambda saved: (saved.at, len(saved.file), saved.file))


def copy_files(source: Path, folder: Path, name: str) -> None:
    """A model, or a recording with its journal. A copy that is there already is left as it is."""
    from bci_server.recordings.journal import journal_path

    path = source / name
    try:
        for each in (path,) if path.suffix == SUFFIX else (path, journal_path(path)):
            if each.exists() and not (folder / each.name).exists():
                draft = folder / f".{each.name}.part"
                try:
                    shutil.copy2(each, draft)
                    draft.replace(folder / each.name)
                finally:
                    draft.unlink(missing_ok=True)
    except OSError as error:
        raise BciError(
            f"{path} cannot be copied to {folder} ({error.strerror}); mend that and try again."
        ) from error


def mark_unfinished(folder: Path, station: str, session: Session) -> None:
    mark = _Unfinished(station=station, session=session)
    write_atomically(_mark_of(folder, session), f"{mark.model_dump_json(indent=2)}\n".encode())


def unmark_unfinished(folder: Path, session: Session) -> None:
    try:
        _mark_of(folder, session).unlink(missing_ok=True)
    except OSError as error:
        log.warning("%s cannot be removed (%s).", _mark_of(folder, session), error.strerror)


def find_unfinished(folder: Path, station: str) -> list[Session]:
    """This station's that have enough trials to train on, the newest last."""
    found = []
    for path in folder.glob(f"*{UNFINISHED}"):
        try:
            mark = validated(_Unfinished, read_versioned(path, 1), f"file {path}")
            if mark.station == station and not (session := mark.session).is_of_switch:
                session.trials = _trials_in(folder, session)
                if min(session.trials.values(), default=0) >= FEWEST_TRIALS:
                    found.append(session)
                else:
                    unmark_unfinished(folder, session)
        except BciError as error:
            log.warning("An unfinished calibration cannot be offered. %s", error)
    return sorted(found, key=lambda session: session.at)


def _trials_in(folder: Path, session: Session) -> dict[str, int]:
    from bci_server.recordings.labels import load_run

    run = load_run(folder / session.recording, {name: name for name in session.trials})
    counts = Counter(trial.label for trial in run.trials)
    return {name: counts[name] for name in session.trials}


def _mark_of(folder: Path, session: Session) -> Path:
    return (folder / session.recording).with_suffix(UNFINISHED)
