"""Status, models, the operator's stop, and alarms."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query

from bci_server.core.events import PROTOCOL_VERSION
from bci_server.server.dependencies import OneStation, Stations, TheWard

OPERATOR = "operator"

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
    """Hold the command at `stop` until resumed. Without a station, stops them all."""
    for station in stations:
        station.hold(OPERATOR)
    return [station.summary() for station in stations]


@router.post("/v1/resume")
async def resume(station: OneStation) -> dict[str, Any]:
    """Lift the operator's stop. Evidence for a move starts again from nothing."""
    station.release(OPERATOR)
    return station.summary()


@router.get("/v1/alarms")
async def alarms(
    ward: TheWard, stations: Stations, limit: Annotated[int, Query(ge=1)] = 1000
) -> list[dict[str, Any]]:
    """Alarms from the log, the newest first."""
    names = {station.name for station in stations}
    return [alarm for alarm in ward.alarm_log.history() if alarm["station"] in names][:limit]


@router.post("/v1/alarms/{alarm_id}/acknowledge")
async def acknowledge(ward: TheWard, alarm_id: str) -> dict[str, str]:
    """Close an alarm, which lifts its hold on commands. Doing so twice is harmless."""
    station = ward.stations.get(alarm_id.rpartition("-")[0])
    if station is None or not station.arbiter.alarms.has_raised(alarm_id):
        raise HTTPException(404, "There is no such alarm; see the ids at /v1/alarms.")
    station.acknowledge(alarm_id)
    return {"id": alarm_id, "state": "acknowledged"}
