"""What the Components view shows: the live model's ICA, and how to apply it to the traces."""

import asyncio
from typing import Any

from fastapi import APIRouter
from fastapi.responses import JSONResponse

from bci_server.calibration.station_user import StationUser
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.chain import fold_spatial_steps
from bci_server.decoding.model import Model
from bci_server.decoding.montage import available_channels
from bci_server.methods.ica.base import Ica
from bci_server.methods.ica.description import (
    NO_DETAILS,
    describe_components,
    excerpt_of,
    first_ica,
)
from bci_server.methods.registry import step_name
from bci_server.server.dashboard.scope import MOST_TRACES
from bci_server.server.profile_routes import TheUser

NO_ICA = (
    "ICA splits the signal into components, so that blinks can be taken out. {} To get one, "
    "calibrate under Train with the recipe motor, and save the model."
)

router = APIRouter(include_in_schema=False)


@router.get("/dashboard/components")
async def components(user: TheUser) -> JSONResponse:
    models = user.station.models
    for model in models:
        if ica := first_ica(model.steps):
            return await asyncio.to_thread(_view, user, model, ica)
    state = "No live model has an ICA." if models else "No model is live."
    return JSONResponse({"components": [], "note": NO_ICA.format(state)})


def _view(user: StationUser, model: Model, ica: Ica) -> JSONResponse:
    described, excerpt = describe_components(ica), excerpt_of(ica)
    stored = (
        None
        if excerpt is None
        else _matrices(ica) | {"windows": excerpt.astype(float).round(1).tolist()}
    )
    return JSONResponse(
        {
            "model": model.name,
            "step": step_name(ica),
            "rate": ica.input_signal.rate,
            "band": model.recipe.signal.band,
            "components": described,
            "positions": [head_position(name) for name in ica.input_signal.channels],
            "channels": ica.input_signal.channels,
            "note": "" if stored else NO_DETAILS,
            "can_train": _has_recordings(user, model),
            "stored": stored,
            "live": _live(model, ica, user.station.info),
        }
    )


def _has_recordings(user: StationUser, model: Model) -> bool:
    """All of them: without one, the ICA and so its numbers would change."""
    kept = [s for s in user.sessions_of(model) if (user.folder / s.recording).is_file()]
    is_own = model is user.models.own.get("model")
    return is_own and 0 < len(kept) == len(model.training.get("files", ()))


def _live(model: Model, ica: Ica, source: SignalInfo | None) -> dict[str, Any] | None:
    """`montage` takes the source's `rows` to the ICA's channels. None if the source has too few."""
    if source is None:
        return None
    channels = list(model.signal.channels)
    try:
        if model.min_channels:
            channels = available_channels(channels, source.channels) or channels
        *before, narrowed = model.steps_for(channels)[: model.steps.index(ica) + 1]
        montage, unfolded = fold_spatial_steps(channels, before, source.channels)
    except BciError:
        # The page says that it shows stored signal, and the station says what is missing.
        return None
    assert isinstance(narrowed, Ica)
    if unfolded or max(montage.rows) >= MOST_TRACES:
        return None
    return _matrices(narrowed) | {"rows": montage.rows, "montage": montage.matrix.tolist()}


def _matrices(ica: Ica) -> dict[str, Any]:
    return {
        "channels": ica.input_signal.channels,
        "unmixing": ica.unmixing_.tolist(),
        "patterns": ica.patterns_.tolist(),
    }
