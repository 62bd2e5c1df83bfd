"""The steps of a calibration as routes. Each answers with the calibration's state."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, FastAPI, HTTPException, Request

from bci_server.calibration.cues import Plan
from bci_server.calibration.session import Calibration
from bci_server.core.errors import BciError
from bci_server.decoding.settings_file import validated
from bci_server.live.ward import Ward
from bci_server.server.dependencies import OneStation

router = APIRouter(prefix="/v1/calibration")


def install(app: FastAPI, ward: Ward, data: Path, allow_flicker: bool) -> None:
    app.state.calibrations = {}
    for name, station in ward.stations.items():
        calibration = app.state.calibrations[name] = Calibration(station, data)
        ward.services.append(calibration.run)
        app.state.monitors[name].extras["calibration"] = calibration.state
    app.include_router(router)


async def _calibration(request: Request, station: OneStation) -> Calibration:
    return request.app.state.calibrations[station.name]


TheCalibration = Annotated[Calibration, Depends(_calibration)]


@router.get("")
async def state(calibration: TheCalibration) -> dict[str, Any]:
    """Where the calibration stands, with the cue to show now."""
    return calibration.state()


@router.post("/start")
async def start(
    calibration: TheCalibration,
    plan: Annotated[dict[str, Any] | None, Body(examples=[Plan().model_dump()])] = None,
) -> dict[str, Any]:
    """Hold `stop`, and record the signal with cues. Training follows the last cue."""
    try:
        checked = validated(Plan, plan or {}, "calibration")
    except BciError as error:
        raise HTTPException(422, str(error)) from error
    await calibration.start(checked)
    return calibration.state()


@router.post("/cancel")
async def cancel(calibration: TheCalibration) -> dict[str, Any]:
    """End the cues or the training early. The recording and the hold stay."""
    await calibration.cancel()
    return calibration.state()


@router.post("/train")
async def train(calibration: TheCalibration) -> dict[str, Any]:
    """Train on what a stopped calibration recorded."""
    await calibration.train()
    return calibration.state()


@router.post("/accept")
async def accept(calibration: TheCalibration) -> dict[str, Any]:
    """Save the model, put it live in place of the one that gives commands, and lift the hold."""
    await calibration.accept()
    return calibration.state()


@router.post("/discard")
async def discard(calibration: TheCalibration) -> dict[str, Any]:
    """Lift the hold and go on with the models from before. The recording stays."""
    await calibration.discard()
    return calibration.state()
