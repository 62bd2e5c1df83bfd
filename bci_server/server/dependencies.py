"""What routes ask for: the ward, or the station that a request names."""

from typing import Annotated

from fastapi import Depends, HTTPException, Query
from starlette.requests import HTTPConnection

from bci_server.core.errors import name_list
from bci_server.live.station import Station
from bci_server.live.ward import Ward


async def _ward(connection: HTTPConnection) -> Ward:
    return connection.app.state.ward


TheWard = Annotated[Ward, Depends(_ward)]
StationName = Annotated[str | None, Query(description="A station's name.")]


async def stations_named(ward: TheWard, station: StationName = None) -> list[Station]:
    if station is None:
        return list(ward.stations.values())
    if station not in ward.stations:
        raise HTTPException(
            404, f"There is no such station; choose from {name_list(ward.stations)}."
        )
    return [ward.stations[station]]


Stations = Annotated[list[Station], Depends(stations_named)]
"""The named station, or all."""


async def _one_station(stations: Stations) -> Station:
    if len(stations) > 1:
        raise HTTPException(400, "The server has several stations; name one with ?station=.")
    return stations[0]


OneStation = Annotated[Station, Depends(_one_station)]
"""The named station, or the only one."""
