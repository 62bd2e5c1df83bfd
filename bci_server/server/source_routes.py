"""Picking a station's source, naming its electrodes, and what they allow."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, FastAPI, HTTPException
from pydantic import Field

from bci_server.calibration.station_user import StationUser
from bci_server.core.channels import OFF, canonical, electrodes_of, is_eeg, is_off
from bci_server.core.connectors import misleading_connectors
from bci_server.core.electrodes import head_position
from bci_server.core.errors import BciError
from bci_server.core.signal import SignalInfo
from bci_server.decoding.recipe import Section
from bci_server.live.station import Station
from bci_server.server import replay_routes
from bci_server.server.dependencies import OneStation, Stations
from bci_server.server.request_checks import checked, refuse_during_cues
from bci_server.sources.electrode_choice import ChoiceStore, ElectrodeChoice
from bci_server.sources.selectable import Pick, SelectableSource
from bci_server.sources.source import Source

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
    """Without `board_options`, which could make the server read any file."""

    lsl: str | None = None
    board: str | None = Field(None, max_length=64)
    board_port: str | int | None = None
    board_address: str | None = Field(None, max_length=256)


@router.get("/v1/source")
async def source(station: OneStation) -> dict[str, Any]:
    """What the station reads, its channels, and the sites that they can be named after."""
    source = station.source
    saved = source.selection.choice if isinstance(source, SelectableSource) else ElectrodeChoice()
    return _state(station) | {"sites": _sites(), "saved": saved.model_dump()}


@router.get("/v1/source/uses")
async def uses(station: OneStation) -> dict[str, Any]:
    """How well each shipped model can use these electrodes, and which to move for more."""
    from bci_server.sources.uses import is_fixed, verdicts

    state = _state(station)
    labels = [channel["label"] for channel in state["channels"]]
    if not labels or state["needs_names"]:
        return {"fixed": False, "uses": []}
    names = tuple(c["name"] + (OFF if c["off"] else "") for c in state["channels"])
    # A board's own labels tell what it is. A stream may have come without any.
    fixed = is_fixed(labels) or (state["kind"] != "board" and is_fixed(names))
    found = await asyncio.to_thread(verdicts, SignalInfo(names, state["rate"]), fixed)
    return {"fixed": fixed, "uses": [asdict(verdict) for verdict in found]}


@router.get("/v1/boards")
async def boards() -> dict[str, Any]:
    """The headsets that can be picked, and this machine's serial ports."""
    return await asyncio.to_thread(_boards)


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
    """Read this stream or headset from now on. Only for a server started without a source."""
    wish, selectable = checked(_Pick, body), _selectable(station)
    if (wish.lsl is None) == (wish.board is None):
        raise HTTPException(422, "A pick names one source; give either `lsl` or `board`.")
    picked = await asyncio.to_thread(_open, selectable.require_pickable(), wish)
    refuse_during_cues(station)
    selectable.pick(picked)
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


def _open(open_pick: Callable[[Pick], Source], wish: _Pick) -> Source:
    pick = wish.model_dump(exclude_none=True)
    if wish.lsl is not None:
        from bci_server.sources.lsl.discovery import shortest_name

        return open_pick(pick | {"lsl": shortest_name(_signal_streams(), wish.lsl)})
    port = str(wish.board_port or "")
    if (
        not port.isprintable()
        or len(port) > 200
        or (port and (Path(port).is_file() or Path(port).is_dir()))
    ):
        raise HTTPException(422, "That is no serial port; give one like /dev/ttyUSB0 or COM3.")
    try:
        return open_pick(pick)
    except BciError as error:
        raise HTTPException(422, str(error)) from error


def _boards() -> dict[str, Any]:
    from bci_server.sources.headsets.board import eeg_boards, serial_ports

    try:
        listed = [
            {
                "name": board.name,
                "channels": len(board.labels),
                "rate": board.rate,
                "serial": board.is_serial,
                "simulated": board.is_simulated,
            }
            for board in eeg_boards()
        ]
    except BciError as error:
        return {"boards": [], "ports": [], "problem": str(error)}
    ports = [{"device": device, "description": about} for device, about in serial_ports().items()]
    return {"boards": listed, "ports": ports, "problem": ""}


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
