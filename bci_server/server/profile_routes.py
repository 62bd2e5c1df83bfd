"""The person at a station, their models and their way of driving, as routes."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException, Request
from pydantic import AfterValidator, StrictBool

from bci_server.calibration.people import plain_name
from bci_server.calibration.person_choice import PersonChoice
from bci_server.calibration.station_user import StationUser, changed_driving
from bci_server.core.errors import BciError
from bci_server.decoding.recipe import Section
from bci_server.engine import riding
from bci_server.server.dependencies import OneStation
from bci_server.server.request_checks import checked

router = APIRouter()

State = dict[str, Any]
Content = Annotated[dict[str, Any] | None, Body()]
Name = Annotated[str, AfterValidator(plain_name)]


class _Choice(Section):
    name: Name | None
    new: StrictBool = False


class _Named(Section):
    name: Name


class _Use(Section):
    in_use: StrictBool


class _ModelUse(Section):
    file: str
    in_use: StrictBool = True


class _Keep(Section):
    keep: StrictBool = True


async def _user(request: Request, station: OneStation) -> StationUser:
    return request.app.state.users[station.name]


async def _choice(request: Request, station: OneStation) -> PersonChoice:
    return request.app.state.choices[station.name]


TheUser = Annotated[StationUser, Depends(_user)]
TheChoice = Annotated[PersonChoice, Depends(_choice)]


@router.get("/v1/profile")
async def profile(choice: TheChoice) -> State:
    """Who is at the station, with their models, sessions and scores, and who else could be."""
    return await choice.state()


@router.post("/v1/profile")
async def choose_person(choice: TheChoice, body: Content = None) -> State:
    """Hold `stop`, and take the person with this `name`, or null. With `new`, none may have it."""
    wanted = checked(_Choice, body, "choice")
    await choice.choose(wanted.name, wanted.new)
    return await choice.state()


@router.post("/v1/profile/rename")
async def rename_person(choice: TheChoice, body: Content = None) -> State:
    """Give the person at the station another `name`."""
    await choice.rename(checked(_Named, body).name)
    return await choice.state()


@router.post("/v1/profile/remove")
async def remove_person(choice: TheChoice, body: Content = None) -> State:
    """Delete the person with this `name`, and all their recordings and models."""
    await choice.remove(checked(_Named, body).name)
    return await choice.state()


@router.post("/v1/profile/keep")
async def keep_model(choice: TheChoice, body: Content = None) -> State:
    """Give the person the model that was made with nobody chosen; with `keep` false, do not."""
    await choice.keep(checked(_Keep, body).keep)
    return await choice.state()


@router.post("/v1/profile/model")
async def use_model(user: TheUser, choice: TheChoice, body: Content = None) -> State:
    """Hold `stop`, and put the person's model `file` live; with `in_use` false, take it away."""
    wanted = checked(_ModelUse, body)
    await user.use_model(wanted.file, wanted.in_use)
    return await choice.state()


@router.post("/v1/profile/accept")
async def accept_simulated(user: TheUser, choice: TheChoice) -> State:
    """Let a model that was made from simulated signal drive on real signal."""
    async with user.one_at_a_time:
        user.models.accept()
    return await choice.state()


@router.post("/v1/profile/sessions/{number}")
async def use_session(user: TheUser, choice: TheChoice, number: int, use: Content = None) -> State:
    """Set `in_use`: whether training learns from this session."""
    in_use = checked(_Use, use, "session").in_use
    async with user.one_at_a_time:
        await user.set_use(number, in_use)
    return await choice.state()


def driving_state(user: StationUser) -> State:
    problem = ""
    try:
        riding.check(user.station.models, user.station.arbiter.driving)
    except BciError as error:
        problem = str(error)
    return user.driving.model_dump(mode="json") | {
        "problem": problem,
        "station": user.station.name,
        "options": sorted(user.station.drive_options),
    }


@router.get("/v1/driving")
async def driving(user: TheUser) -> State:
    """The way of driving with its settings, and which of them are `options` of the server."""
    return driving_state(user)


@router.post("/v1/driving")
async def set_driving(
    user: TheUser, body: Annotated[dict[str, Any], Body(examples=[{"drive": "scan", "pace": 2}])]
) -> State:
    """Change these settings and keep them for the person. Another way of driving holds `stop`."""
    try:
        changed_driving(user.driving, body)
    except BciError as error:
        raise HTTPException(422, str(error)) from error
    await user.set_driving(body)
    return driving_state(user)
