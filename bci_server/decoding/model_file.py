"""The model file: a zip of `model.json` and raw arrays. Loading it runs no code of the file's."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bci_server.core.errors import BciError, name_list
from bci_server.core.files import require_file, shipped_folder, write_atomically
from bci_server.core.limits import MAX_MODEL_BYTES
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.model import Model
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.step_builder import build_step, check_order, parameters
from bci_server.methods.registry import step_name
from bci_server.methods.step import Step

FORMAT = "bci-server model"
VERSION = 1
SUFFIX = ".bci"
_MANIFEST = "model.json"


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
    arrays: list[Array] = []
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "recipe": model.recipe.model_dump(mode="json"),
        "signal": _pack(model.signal, arrays),
        "steps": _pack(model.steps, arrays),
        "thresholds": model.thresholds,
        "training": model.training,
    }
    members = {_MANIFEST: json.dumps(manifest, allow_nan=False).encode()}
    members |= {f"arrays/{index}": array.tobytes() for index, array in enumerate(arrays)}
    if sum(map(len, members.values())) > MAX_MODEL_BYTES:
        raise BciError(
            f"The model would be over {MAX_MODEL_BYTES >> 20} MiB, too large to load; "
            "use fewer channels or features."
        )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            # ZipInfo's fixed date makes the same model the same file.
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def load_models(names_or_paths: Sequence[str]) -> list[Model]:
    """For one station, where predictions are told apart by the name of their model."""
    models = [load_model(name) for name in names_or_paths]
    names = [model.name for model in models]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise BciError(f"Two models are named '{repeated}'; leave one out, or rename its file.")
    return models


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
    except _DAMAGE as error:
        raise BciError(f"{path} is damaged; restore it from a copy, or train again.") from error


_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, LookupError,
    TypeError, AttributeError, ArithmeticError,
)  # fmt: skip


def _foreign(path: Path) -> BciError:
    return BciError(f"{path} is not a bci-server model; make one with `bci-server train`.")


def _read(path: Path, archive: zipfile.ZipFile) -> Model:
    if _MANIFEST not in archive.namelist():
        raise _foreign(path)
    if sum(member.file_size for member in archive.infolist()) > MAX_MODEL_BYTES:
        raise BciError(
            f"{path} unpacks to more than the limit of {MAX_MODEL_BYTES >> 20} MiB; "
            "use a model made by `bci-server train`."
        )
    manifest = json.loads(_member(archive, _MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise _foreign(path)
    if manifest["version"] > VERSION:
        raise BciError(f"{path} was written by a newer bci-server; upgrade to open it.")
    unpack = _Unpacker(archive)
    model = Model(
        name=path.stem,
        recipe=Recipe.model_validate(manifest["recipe"]),
        signal=unpack(manifest["signal"]),
        steps=tuple(unpack(manifest["steps"])),
        thresholds={str(move): float(level) for move, level in manifest["thresholds"].items()},
        training=dict(manifest["training"]),
    )
    _try_out(model)
    return model


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as member:
        # An unbounded read would inflate more than the size that was checked.
        return member.read(archive.getinfo(name).file_size + 1)


def _try_out(model: Model) -> None:
    """Parts that do not fit together must show now, not when the first window arrives."""
    check_order(model.steps)
    json.dumps(model.description(), allow_nan=False)
    shape = (1, len(model.signal.channels), model.recipe.window.in_samples(model.signal.rate)[0])
    if math.prod(shape) * 8 > MAX_MODEL_BYTES or not all(
        0 < x < 1 for x in model.thresholds.values()
    ):
        raise ValueError("impossible settings")
    x = np.random.default_rng(0).normal(0, 10, shape)
    with np.errstate(all="ignore"):
        for step in model.steps:
            x = step.transform(x)
    if x.shape != (1, len(model.classes)) or not np.isfinite(x).all():
        raise ValueError("the steps give no probabilities")


def _pack(value: Any, arrays: list[Array]) -> Any:
    """JSON, in which every object is tagged with what it stands for."""
    match value:
        case Step():
            fitted = {name: kept for name, kept in vars(value).items() if _is_fitted(name)}
            settings = {name: getattr(value, name) for name in parameters(type(value))}
            return {
                "step": step_name(value),
                "input": _pack(value.signal, arrays),
                "parameters": _pack(settings, arrays),
                "fitted": _pack(fitted, arrays),
            }
        case SignalInfo():
            return {"channels": list(value.channels), "rate": value.rate}
        case np.ndarray():
            arrays.append(value)
            return {"array": len(arrays) - 1, "dtype": value.dtype.str, "shape": list(value.shape)}
        case np.generic():
            return value.item()
        case dict():
            return {"dict": {name: _pack(item, arrays) for name, item in value.items()}}
        case list() | tuple():
            return [_pack(item, arrays) for item in value]
    return value


def _is_fitted(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")


class _Unpacker:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._read: set[int] = set()

    def __call__(self, value: Any) -> Any:
        match value:
            case {"step": name, "input": signal, "parameters": settings, "fitted": fitted}:
                step = build_step({"use": name, **self(settings)})
                step.signal = self(signal)
                vars(step).update({k: v for k, v in self(fitted).items() if _is_fitted(k)})
                return step
            case {"channels": list(channels), "rate": rate}:
                return SignalInfo(tuple(map(str, channels)), float(rate))
            # Each array is read once, or a small file could claim a large one many times over.
            case {"array": int(index), "dtype": str(dtype), "shape": shape} if (
                index not in self._read and np.dtype(dtype).kind in "biufcU"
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
