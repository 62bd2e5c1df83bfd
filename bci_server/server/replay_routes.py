"""Jumping, pausing and changing speed in a replay, and its timeline."""

import math
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, FastAPI, HTTPException, Request
from pydantic import Field

from bci_server.core.errors import BciError
from bci_server.decoding.recipe import Section
from bci_server.engine.holds import PAUSED
from bci_server.server.dependencies import OneStation
from bci_server.server.request_checks import checked, refuse_during_cues
from bci_server.server.timeline import Timeline
from bci_server.sources.replay import ReplaySource

router = APIRouter(prefix="/v1/replay")


def attach(app: FastAPI) -> None:
    app.state.timelines = {}
    for name, station in app.state.ward.stations.items():
        replay, extras = station.source.inner, app.state.monitors[name].extras
        if isinstance(replay, ReplaySource) and math.isfinite(replay.recording.duration):
            app.state.timelines[name] = Timeline(station, replay)
            extras["replay"] = app.state.timelines[name].state
        else:
            extras["replay"] = lambda: None
    app.include_router(router)


async def _timeline(request: Request, station: OneStation) -> Timeline:
    if station.name not in request.app.state.timelines:
        raise BciError("This source is live, and only a replay can be steered; use --replay FILE.")
    timeline: Timeline = request.app.state.timelines[station.name]
    return timeline


TheTimeline = Annotated[Timeline, Depends(_timeline)]


class _Steering(Section):
    position: float | None = Field(None, ge=0, strict=True)
    skip: float | None = Field(None, strict=True, allow_inf_nan=False)
    paused: bool | None = Field(None, strict=True)
    speed: float | None = Field(None, ge=0.01, le=1000, strict=True)


@router.get("")
async def state(timeline: TheTimeline) -> dict[str, Any]:
    """Where the replay is, and the hits and false moves so far."""
    return timeline.state()


@router.get("/timeline")
async def whole(timeline: TheTimeline) -> dict[str, Any]:
    """The same, with the true labels, moves, stops and alarms, in seconds of the file."""
    return timeline.whole()


@router.post("")
async def steer(
    station: OneStation,
    timeline: TheTimeline,
    body: Annotated[dict[str, Any] | None, Body(examples=[{"position": 60, "speed": 2}])] = None,
) -> dict[str, Any]:
    """Any of `position`, `skip`, `paused` and `speed`. After a jump, `t` is the file's time."""
    wish, replay = checked(_Steering, body), timeline.replay
    position, duration = wish.position, replay.recording.duration
    if position is not None and position > duration:
        raise HTTPException(422, f"The replay ends at {duration:g} s; give an earlier position.")
    if wish.skip is not None:
        position = replay.position if position is None else position
        position = min(max(position + wish.skip, 0.0), duration)
    if position is not None:
        refuse_during_cues(station)
    replay.speed = wish.speed or replay.speed
    if wish.paused is not None:
        replay.paused = wish.paused
        (station.hold if wish.paused else station.release)(PAUSED)
    if position is not None:
        replay.jump(position)
    return timeline.state()
