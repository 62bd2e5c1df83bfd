"""Calibration, practice, profiles and flicker as routes. Each answers with its subject's state."""

from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, FastAPI, Request
from fastapi.responses import Response
from pydantic import StrictBool, field_validator

from bci_server.calibration.cues import CuePlan
from bci_server.calibration.practice import Practice
from bci_server.calibration.profile import plain_name
from bci_server.calibration.session import Calibration
from bci_server.calibration.station_user import StationUser
from bci_server.decoding.recipe import Section
from bci_server.live.ward import Ward
from bci_server.server.dashboard.page import static_file
from bci_server.server.dependencies import OneStation
from bci_server.server.request_checks import checked

router = APIRouter()

State = dict[str, Any]
Content = Annotated[dict[str, Any] | None, Body()]
PlanContent = Annotated[dict[str, Any] | None, Body(examples=[CuePlan().model_dump()])]


class Choice(Section):
    name: str | None

    @field_validator("name")
    @classmethod
    def _plain(cls, name: str | None) -> str | None:
        return None if name is None else plain_name(name)


class Use(Section):
    in_use: StrictBool


def install(app: FastAPI, ward: Ward, data: Path, allow_flicker: bool) -> None:
    """Raises `BciError` if a station has a flicker model that it may not have."""
    app.state.users, app.state.calibrations, app.state.practices = {}, {}, {}
    for name, station in ward.stations.items():
        user = app.state.users[name] = StationUser(station, data, allow_flicker)
        calibration = app.state.calibrations[name] = Calibration(user)
        practice = app.state.practices[name] = Practice(user)
        ward.services += [practice.run, calibration.run]
        app.state.monitors[name].extras |= {
            "calibration": calibration.state,
            "practice": practice.state,
            "flicker": user.flicker.state,
            "profile": user.summary,
        }
    app.include_router(router)


async def _user(request: Request, station: OneStation) -> StationUser:
    return request.app.state.users[station.name]


async def _calibration(request: Request, station: OneStation) -> Calibration:
    return request.app.state.calibrations[station.name]


async def _practice(request: Request, station: OneStation) -> Practice:
    return request.app.state.practices[station.name]


TheUser = Annotated[StationUser, Depends(_user)]
TheCalibration = Annotated[Calibration, Depends(_calibration)]
ThePractice = Annotated[Practice, Depends(_practice)]


@router.get("/v1/calibration")
async def state(calibration: TheCalibration) -> State:
    """Where the calibration stands, with the cue to show now."""
    return calibration.state()


@router.post("/v1/calibration/start")
async def start(calibration: TheCalibration, plan: PlanContent = None) -> State:
    """Hold `stop`, and record the signal with cues. Training follows the last cue."""
    await calibration.start(checked(CuePlan, plan, "calibration"))
    return calibration.state()


@router.post("/v1/calibration/cancel")
async def cancel(calibration: TheCalibration) -> State:
    """End the cues or the training early. The recording and the hold stay."""
    await calibration.cancel()
    return calibration.state()


@router.post("/v1/calibration/train")
async def train(calibration: TheCalibration) -> State:
    """Train on what a stopped calibration recorded."""
    await calibration.train()
    return calibration.state()


@router.post("/v1/calibration/retrain")
async def retrain(calibration: TheCalibration) -> State:
    """Hold `stop`, and train on the profile's recordings without making another."""
    await calibration.retrain()
    return calibration.state()


@router.post("/v1/calibration/accept")
async def accept(calibration: TheCalibration) -> State:
    """Save the model, put it live in place of the one that gives commands, and lift the hold."""
    await calibration.accept()
    return calibration.state()


@router.post("/v1/calibration/discard")
async def discard(calibration: TheCalibration) -> State:
    """Lift the hold and go on with the models from before. The recording stays."""
    await calibration.discard()
    return calibration.state()


@router.get("/v1/practice")
async def practice_state(practice: ThePractice) -> State:
    """Where the practice stands, with the cue and the evidence to show now."""
    return practice.state()


@router.post("/v1/practice/start")
async def start_practice(practice: ThePractice, plan: PlanContent = None) -> State:
    """Hold `stop`, and give cues with the live model's feedback. A score follows the last."""
    await practice.start(checked(CuePlan, plan, "practice"))
    return practice.state()


@router.post("/v1/practice/cancel")
async def cancel_practice(practice: ThePractice) -> State:
    """End the cues early, and score what was done. The hold stays."""
    await practice.cancel()
    return practice.state()


@router.post("/v1/practice/add")
async def add_practice(practice: ThePractice) -> State:
    """Let the person's next training learn from these trials too."""
    await practice.add()
    return practice.state()


@router.post("/v1/practice/end")
async def end_practice(practice: ThePractice) -> State:
    """Lift the hold."""
    await practice.end()
    return practice.state()


@router.get("/v1/profile")
async def profile(user: TheUser) -> State:
    """Who is at the station, with their sessions and scores, and who else could be."""
    return await user.state()


@router.post("/v1/profile")
async def choose(user: TheUser, choice: Content = None) -> State:
    """Take the person with this `name`, new or known, or null for nobody. Holds `stop`."""
    await user.choose(checked(Choice, choice, "choice").name)
    return await user.state()


@router.post("/v1/profile/sessions/{number}")
async def use_session(user: TheUser, number: int, use: Content = None) -> State:
    """Set `in_use`: whether training learns from this session."""
    in_use = checked(Use, use, "session").in_use
    async with user.one_at_a_time:
        await user.set_use(number, in_use)
    return await user.state()


@router.get("/v1/flicker")
async def flicker(user: TheUser) -> State:
    """Whether flicker is offered, and each target's frequency."""
    return user.flicker.state()


@router.get("/flicker", include_in_schema=False)
async def target_page() -> Response:
    return await static_file("flicker-page.html")
