"""Picking a station's stream, and naming its electrodes."""

import asyncio
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, FastAPI, HTTPException

from bci_server.calibration.station_user import StationUser
from bci_server.core.channels import OFF, canonical, electrodes_of, is_eeg, is_off
from bci_server.core.connectors import misleading_connectors
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError
from bci_server.decoding.recipe import Section
from bci_server.live.station import Station
from bci_server.server import replay_routes
from bci_server.server.dependencies import OneStation, Stations
from bci_server.server.request_checks import checked, refuse_during_cues
from bci_server.sources.electrode_choice import ChoiceStore, ElectrodeChoice
from bci_server.sources.selectable import SelectableSource

_ROWS = ("Fp", "AF", "F", "FC", "C", "CP", "P", "PO", "O", "I")

router = APIRouter()


def attach(app: FastAPI, data: Path) -> None:
    """After the monitors and the calibration are in place. Names are remembered under `data`."""
    for name, station in app.state.ward.stations.items():
        cue_wearer = partial(_cue_wearer, station, app.state.users[name])
        cue_wearer()
        if isinstance(station.source, SelectableSource):
            station.source.store = ChoiceStore(data)
            station.source.on_pick.append(cue_wearer)
        app.state.monitors[name].extras |= {
            "simulated": partial(getattr, station.source, "simulated"),
            "source_state": partial(_state, station),
        }
    app.include_router(router)
    replay_routes.attach(app)


def _cue_wearer(station: Station, user: StationUser) -> None:
    if wearer := station.source.wearer:
        user.followers.append(wearer.imagine)
        wearer.targets = user.targets_in_view


class _Pick(Section):
    lsl: str


@router.get("/v1/source")
async def source(station: OneStation) -> dict[str, Any]:
    """What the station reads, its channels, and the sites that they can be named after."""
    return _state(station) | {"sites": _sites()}


@router.get("/v1/streams")
async def streams(stations: Stations) -> list[dict[str, Any]]:
    """The LSL streams in sight that carry signal."""
    from bci_server.sources.lsl.discovery import handle, is_named

    chosen = [station.source.identity for station in stations if station.source.kind == "lsl"]
    return [
        {
            "id": handle(stream),
            "name": stream.name(),
            "type": stream.type(),
            "channels": stream.channel_count(),
            "rate": stream.nominal_srate(),
            "host": stream.hostname(),
            "chosen": any(is_named(stream, name) for name in chosen),
        }
        for stream in sorted(await asyncio.to_thread(_signal_streams), key=handle)
    ]


@router.post("/v1/source")
async def pick(
    station: OneStation, body: Annotated[dict[str, Any], Body(examples=[{"lsl": "NAME"}])]
) -> dict[str, Any]:
    """Read this stream from now on. Only for a server that was started without a source."""
    from bci_server.sources.lsl.discovery import shortest_name

    wanted, selectable = checked(_Pick, body).lsl, _selectable(station)
    open_pick = selectable.require_pickable()
    name = shortest_name(await asyncio.to_thread(_signal_streams), wanted)
    refuse_during_cues(station)
    selectable.pick(open_pick({"lsl": name}))
    return await source(station)


@router.post("/v1/source/channels")
async def name_channels(
    station: OneStation,
    body: Annotated[dict[str, Any], Body(examples=[{"names": {"ch1": "C3"}, "off": ["ch2"]}])],
) -> dict[str, Any]:
    """Name electrodes and switch some off, in place of any earlier choice. It is remembered."""
    choice, selectable = checked(ElectrodeChoice, body), _selectable(station)
    selection = selectable.selection
    if selection.info is None:
        raise BciError("The source has not connected yet; name its channels once it has.")
    refuse_during_cues(station)
    try:
        choice.check(selection.info.channels)
    except BciError as error:
        raise HTTPException(422, str(error)) from error
    await asyncio.to_thread(selectable.choose, selection, choice)
    return await source(station)


def _selectable(station: Station) -> SelectableSource:
    if not isinstance(station.source, SelectableSource):
        raise BciError("The demo's source is fixed; run `bci-server serve` for one of your own.")
    return station.source


def _signal_streams() -> list[Any]:
    from bci_server.sources.lsl.discovery import is_markers, visible_streams

    return [stream for stream in visible_streams() if not is_markers(stream)]


def _state(station: Station) -> dict[str, Any]:
    source = station.source
    selection = source.selection if isinstance(source, SelectableSource) else None
    info = selection.info if selection else station.info
    labels = info.channels if info else ()
    return {
        "kind": source.kind,
        "description": source.description,
        "simulated": source.simulated,
        "pickable": isinstance(source, SelectableSource) and source.pickable,
        "rate": info.rate if info else None,
        "lost": selection.lost if selection else 0,
    } | _channels(labels, selection.names if selection else labels)


@lru_cache(maxsize=64)
def _channels(labels: tuple[str, ...], names: tuple[str, ...]) -> dict[str, Any]:
    connectors, channels = misleading_connectors(names), []
    for label, full_name in zip(labels, names, strict=True):
        name = canonical(full_name.removesuffix(OFF))
        position = None if name in connectors else head_position(name)
        facts = {"off": is_off(full_name), "eeg": is_eeg(name), "position": position}
        channels.append({"label": label, "name": name} | facts)
    is_named = any(map(electrodes_of, names)) and not connectors
    return {"needs_names": bool(labels) and not is_named, "channels": channels}


@cache
def _sites() -> dict[str, tuple[float, float] | None]:
    """The usual sites of the 10-10 system. Its outer columns have names of their own."""
    columns = {"Fp": 2, "AF": 8, "PO": 8, "O": 2, "I": 0}
    sites = [f"{row}z" for row in _ROWS]
    for row in _ROWS:
        for number in range(1, columns.get(row, 10) + 1):
            if not (row in ("AF", "PO") and number in (1, 2, 5, 6)):
                sites.append(f"{row.replace('C', 'T') if number > 6 else row}{number}")
    return {site: head_position(site) for site in sites}
