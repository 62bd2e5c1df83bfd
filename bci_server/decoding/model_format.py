"""The model file as it is written: a zip of `model.json` and raw arrays."""

import io
import json
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_MODEL_BYTES, MAX_MODEL_JSON_BYTES
from bci_server.core.signal import Array, SignalInfo
from bci_server.decoding.recipe import Recipe
from bci_server.decoding.step_builder import parameters
from bci_server.methods.registry import step_name, step_package
from bci_server.methods.step import Step

FORMAT = "bci-server model"
VERSION = 1
MANIFEST = "model.json"


def packed(
    recipe: Recipe,
    signal: SignalInfo,
    steps: Sequence[Step],
    thresholds: dict[str, float],
    training: dict[str, Any],
) -> bytes:
    arrays: list[Array] = []
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "recipe": recipe.model_dump(mode="json"),
        "signal": _pack(signal, arrays),
        "steps": _pack(steps, arrays),
        "thresholds": thresholds,
        "training": training,
    }
    members = {MANIFEST: json.dumps(manifest, allow_nan=False).encode()}
    members |= {f"arrays/{index}": array.tobytes() for index, array in enumerate(arrays)}
    if excess := size_excess({name: len(member) for name, member in members.items()}):
        raise BciError(f"The model {excess}, too much to load; use fewer channels or features.")
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            # ZipInfo's fixed date makes the same model the same file.
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def size_excess(sizes: dict[str, int]) -> str | None:
    if sum(sizes.values()) > MAX_MODEL_BYTES:
        return f"unpacks to more than the limit of {MAX_MODEL_BYTES >> 20} MiB"
    if sizes[MANIFEST] > MAX_MODEL_JSON_BYTES:
        return f"has more than the limit of {MAX_MODEL_JSON_BYTES >> 20} MiB outside its arrays"
    return None


def _pack(value: Any, arrays: list[Array]) -> Any:
    """JSON, in which every object is tagged with what it stands for."""
    match value:
        case Step():
            fitted = {name: kept for name, kept in vars(value).items() if is_fitted(name)}
            settings = {name: getattr(value, name) for name in parameters(type(value))}
            package = step_package(step_name(value))
            return {
                "step": step_name(value),
                **({"package": package} if package else {}),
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


def is_fitted(name: str) -> bool:
    return name.endswith("_") and not name.startswith("_")
