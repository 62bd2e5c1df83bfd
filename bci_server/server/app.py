"""The FastAPI application for a ward."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from bci_server.calibration.store import DEFAULT_FOLDER
from bci_server.core.errors import BciError
from bci_server.live.ward import Ward
from bci_server.server import alarm_routes, calibration_routes, event_socket, routes, source_routes
from bci_server.server.access import Access, Guard
from bci_server.server.dashboard import components, feed, page
from bci_server.server.dashboard.monitor import Monitor
from bci_server.server.metrics import metrics_router

ROUTERS = (
    routes.router,
    alarm_routes.router,
    event_socket.router,
    page.router,
    feed.router,
    components.router,
)


def create_app(
    ward: Ward,
    access: Access,
    data: Path = DEFAULT_FOLDER,
    allow_flicker: bool = False,
    profiles: Mapping[str, str] | None = None,
) -> FastAPI:
    """Calibrations are kept in the folder `data`. `profiles` names who starts at which station."""
    # The interactive docs pages are off because they load scripts from the internet.
    app = FastAPI(
        title="bci-server",
        summary="Research software, not a medical device. Events are at the websocket /v1/events.",
        version=version("bci-server"),
        docs_url=None,
        redoc_url=None,
    )
    app.state.ward = ward
    app.state.monitors = {name: Monitor(station) for name, station in ward.stations.items()}
    calibration_routes.install(app, ward, data, allow_flicker)
    source_routes.attach(app, data)
    for station, person in (profiles or {}).items():
        ward.stations[station].always_parks = True
        app.state.users[station].start_as(person)
    app.add_middleware(Guard, access=access)
    app.add_exception_handler(BciError, _refuse)
    for router in (*ROUTERS, metrics_router(ward)):
        app.include_router(router)
    return app


async def _refuse(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 409)
