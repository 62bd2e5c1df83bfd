"""Each kind of cued work as routes, which answer with its state."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body, FastAPI, Request
from fastapi.responses import Response

from bci_server.calibration.blink_check import BlinkCheck
from bci_server.calibration.calibration import Calibration
from bci_server.calibration.cued_work import CuedWork
from bci_server.calibration.cues import CuePlan
from bci_server.calibration.person_choice import PersonChoice
from bci_server.calibration.practice import Practice
from bci_server.calibration.recipes import recipes_on_offer
from bci_server.calibration.station_user import StationUser
from bci_server.decoding.recipe import Section
from bci_server.live.station import Station
from bci_server.live.ward import Ward
from bci_server.server import profile_routes
from bci_server.server.dashboard.page import static_file
from bci_server.server.dependencies import OneStation
from bci_server.server.profile_routes import Content, State, TheUser
from bci_server.server.request_checks import checked

KINDS: tuple[type[CuedWork], ...] = (Calibration, Practice, BlinkCheck)

router = APIRouter()

PlanContent = Annotated[
    dict[str, Any] | None, Body(examples=[{"classes": ["left", "right"], "trials": 20}])
]


class _Retraining(Section):
    settings: tuple[str, ...] = ()


class _Tasks(Section):
    tasks: Literal[1, 2]


def install(app: FastAPI, ward: Ward, data: Path, allow_flicker: bool) -> None:
    """Raises `BciError` if a station has a model that it may not have."""
    users = app.state.users = {}
    app.state.choices, app.state.cued_work = {}, {}
    for name, station in ward.stations.items():
        user = users[name] = StationUser(station, data, allow_flicker)
        choice = app.state.choices[name] = PersonChoice(user, users.values())
        extras = app.state.monitors[name].extras
        extras |= {
            "flicker": user.flicker.state,
            "profile": choice.summary,
            "driving": partial(profile_routes.driving_state, user),
        }
        for kind in KINDS:
            work = app.state.cued_work[name, kind] = kind(user)
            ward.services.append(work.run)
            extras[kind.NAME.replace(" ", "_")] = work.state
    app.include_router(router)
    app.include_router(profile_routes.router)


def _work(request: Request, station: Station, kind: type[CuedWork]) -> Any:
    return request.app.state.cued_work[station.name, kind]


def _add_routes(kind: type[CuedWork]) -> None:
    path = f"/v1/{kind.NAME.replace(' ', '-')}"

    @router.get(path, name=f"{kind.NAME} state")
    async def state(request: Request, station: OneStation) -> State:
        """Where it stands, with the cue to show now."""
        return _work(request, station, kind).state()

    @router.post(f"{path}/start", name=f"{kind.NAME} start", description=kind.start.__doc__)
    async def start(request: Request, station: OneStation, plan: PlanContent = None) -> State:
        work = _work(request, station, kind)
        await work.start(checked(CuePlan, plan, kind.NAME))
        return work.state()

    def route_for(step: str) -> Callable[..., Awaitable[State]]:
        async def route(request: Request, station: OneStation) -> State:
            work = _work(request, station, kind)
            await getattr(work, step)()
            return work.state()

        return route

    for step in kind.STEPS:
        described = {"name": f"{kind.NAME} {step}", "description": getattr(kind, step).__doc__}
        router.post(f"{path}/{step}", **described)(route_for(step))


for _kind in KINDS:
    _add_routes(_kind)


@router.post("/v1/calibration/retrain")
async def retrain(request: Request, station: OneStation, body: Content = None) -> State:
    """Hold `stop`, and train on the sessions in use. With `settings`, change the live model."""
    calibration: Calibration = _work(request, station, Calibration)
    settings = checked(_Retraining, body).settings
    await (calibration.train_again(settings) if settings else calibration.retrain())
    return calibration.state()


@router.post("/v1/calibration/choose")
async def choose(request: Request, station: OneStation, body: Content = None) -> State:
    """Train again on the best 1 or 2 `tasks` of a calibration that had more."""
    calibration: Calibration = _work(request, station, Calibration)
    await calibration.choose(checked(_Tasks, body).tasks)
    return calibration.state()


@router.get("/v1/calibration/recipes")
async def recipes(user: TheUser) -> list[State]:
    """The recipes that a calibration can train."""
    return await asyncio.to_thread(recipes_on_offer, user.data)


@router.get("/v1/flicker")
async def flicker(user: TheUser) -> State:
    """Whether flicker is offered, and each target's frequency."""
    return user.flicker.state()


@router.get("/flicker", include_in_schema=False)
async def target_page() -> Response:
    return await static_file("flicker-page.html")
