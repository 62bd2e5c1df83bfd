"""Status, models the operator's stop, and parking."""

import asyncio
from typing import Any

from fastapi import APIRouter

from bci_server.core.events import PROTOCOL_VERSION
from bci_server.engine.holds import OPERATOR
from bci_server.server.dependencies import OneStation, Stations, TheWard

router = APIRouter()


@router.get("/health")
async def health() -> dict[str, str]:
    """Answers while the server runs, whatever the state of the signal."""
    return {"status": "ok"}


@router.get("/v1/status")
async def status(ward: TheWard, stations: Stations) -> dict[str, Any]:
    """Each station's signal, current command, holds, open alarms and warnings."""
    return {
        "protocol": PROTOCOL_VERSION,
        "subscribers": len(ward.hub.subscriptions),
        "stations": [station.summary() for station in stations],
    }


@router.get("/v1/models")
async def models(stations: Stations) -> list[dict[str, Any]]:
    """The models being served, with their recipes and how they scored in training."""
    return [
        {"station": station.name} | model.description()
        for station in stations
        for model in station.models
    ]


@router.post("/v1/stop")
async def stop(stations: Stations) -> list[dict[str, Any]]:
    """Hold the command at `stop` until resumed, also across a restart.

    Without a station, stops them all.
    """
    for station in stations:
        station.hold(OPERATOR)
    await asyncio.gather(*(station.caught_up() for station in stations))
    return [station.summary() for station in stations]


@router.post("/v1/resume")
async def resume(station: OneStation) -> dict[str, Any]:
    """Lift the operator's stop. Evidence for a move starts again from nothing."""
    station.release(OPERATOR)
    await station.caught_up()
    return station.summary()


@router.post("/v1/park")
async def park(station: OneStation) -> dict[str, Any]:
    """Park the chair until the rider wakes it. 409 if its way of driving does not park."""
    station.park()
    await station.caught_up()
    return station.summary()
