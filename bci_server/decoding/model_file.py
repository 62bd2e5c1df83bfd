"""Finding and loading model files. Loading one runs no code of the file's."""

import json
import math
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.errors import BciError, name_list
from bci_server.core.files import require_file, shipped_folder, write_atomically
from bci_server.core.limits import (
    MAX_MODEL_BYTES,
    MAX_MODEL_STEPS,
    MIN_MODEL_RATE,
)
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.model_check import try_out
from bci_server.decoding.model_format import (
    FORMAT,
    MANIFEST,
    VERSION,
    is_fitted,
    packed,
    size_excess,
)
from bci_server.decoding.model_metadata import checked_manifest
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.step_builder import build_step
from bci_server.methods.registry import step_package

SUFFIX = ".bci"
_PLAIN_NAME = re.compile(r"\w[\w.-]{0,99}", re.ASCII)


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("models").glob(f"*{SUFFIX}"))}


def is_model(name_or_path: str) -> bool:
    path = Path(name_or_path)
    return (
        name_or_path in shipped_models()
        or path.suffix == SUFFIX
        or (path.is_file() and zipfile.is_zipfile(path))
    )


def save_model(model: Model, path: Path) -> None:
    write_atomically(path, model_bytes(model))


def model_bytes(model: Model) -> bytes:
    return packed(model.recipe, model.signal, model.steps, model.thresholds, model.training)


def load_models(names_or_paths: Sequence[str]) -> list[Model]:
    models = [load_model(name) for name in names_or_paths]
    require_distinct_names(models)
    return models


def require_distinct_names(models: Sequence[Model]) -> None:
    """For one station, where predictions are told apart by the name of their model."""
    names = [model.name for model in models]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise BciError(f"Two models are named '{repeated}'; leave one out, or rename its file.")


def load_model(name_or_path: str | Path) -> Model:
    """A shipped model by its name, or a file. The model is named after the file."""
    shipped = shipped_models()
    path = shipped.get(str(name_or_path), Path(name_or_path))
    if not path.exists() and not path.suffix:
        raise BciError(
            f"There is no model '{name_or_path}'; give a file made by `bci-server train`, "
            f"or one of {name_list(shipped)}."
        )
    require_file(path)
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise _foreign(path)
            with zipfile.ZipFile(file) as archive:
                return _read(path, archive)
    except PermissionError as error:
        raise BciError(f"{path} cannot be read ({error.strerror}); check its access.") from error
    except BciError:
        raise
    except MemoryError as error:
        raise _too_large(path, "needs more memory than there is") from error
    except Exception as error:  # Steps given impossible values can fail in any way.
        raise BciError(f"{path} is damaged; restore it from a copy, or train again.") from error


def _too_large(path: Path, cause: str) -> BciError:
    return BciError(f"{path} {cause}; use a model made by `bci-server train`.")


def _foreign(path: Path) -> BciError:
    return BciError(f"{path} is not a bci-server model; make one with `bci-server train`.")


def _read(path: Path, archive: zipfile.ZipFile) -> Model:
    if MANIFEST not in archive.namelist():
        raise _foreign(path)
    if excess := size_excess({member.filename: member.file_size for member in archive.infolist()}):
        raise _too_large(path, excess)
    manifest = json.loads(_member(archive, MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise _foreign(path)
    if manifest["version"] > VERSION:
        raise BciError(f"{path} was written by a newer bci-server; upgrade to open it.")
    manifest, unpack = checked_manifest(manifest), _Unpacker(path, archive)
    model = Model(
        name=path.stem,
        recipe=Recipe.model_validate(manifest["recipe"]),
        signal=unpack(manifest["signal"]),
        steps=tuple(unpack(manifest["steps"])),
        thresholds=manifest["thresholds"],
        training=manifest["training"],
    )
    try_out(model)
    return model


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("zipfile sets no bound on what other methods inflate to")
    with archive.open(name) as member:
        # An unbounded read would inflate more than the size that was checked.
        return member.read(archive.getinfo(name).file_size + 1)


class _Unpacker:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        self._n_steps = 0
        self._read: set[int] = set()

    def __call__(self, value: Any) -> Any:
        match value:
            case {"step": name, "input": signal, "parameters": settings, "fitted": fitted}:
                self._admit(name, value.get("package"))
                step = build_step({**self(settings), "use": name})
                step.signal = self(signal)
                if step.signal is not None and step.signal.rate < MIN_MODEL_RATE:
                    raise ValueError("a step's input is no signal")
                vars(step).update({k: v for k, v in self(fitted).items() if is_fitted(k)})
                return step
            case {"channels": list(channels), "rate": int(rate) | float(rate)} if all(
                isinstance(name, str) for name in channels
            ):
                return SignalInfo(tuple(channels), float(rate))
            # Each array is read once, or a small file could claim a large one many times over.
            case {"array": int(index), "dtype": str(dtype), "shape": shape} if (
                index not in self._read
                and np.dtype(dtype).kind in "biufcU"
                # An empty array costs nothing to store, however long its other sides.
                and math.prod(max(1, int(side)) for side in shape) <= MAX_MODEL_BYTES
            ):
                self._read.add(index)
                content = _member(self._archive, f"arrays/{index}")
                return np.frombuffer(content, dtype).reshape(shape).copy()
            case {"dict": items}:
                return {name: self(item) for name, item in items.items()}
            case dict():
                raise ValueError("an object of no known kind")
            case list():
                return [self(item) for item in value]
        return value

    def _admit(self, name: str, package: str | None) -> None:
        self._n_steps += 1
        if self._n_steps > MAX_MODEL_STEPS:
            raise _too_large(self._path, f"has more than the limit of {MAX_MODEL_STEPS} steps")
        if package is None or step_package(name):
            return
        if not (_PLAIN_NAME.fullmatch(name) and _PLAIN_NAME.fullmatch(package)):
            raise ValueError("a step or its package has no plain name")
        raise BciError(
            f"{self._path} needs the step '{name}' from the package {package}; "
            "install that package."
        )
