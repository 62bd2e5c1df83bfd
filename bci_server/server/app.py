"""The FastAPI application for a ward."""

from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from bci_server.core.errors import BciError
from bci_server.server import event_socket, routes
from bci_server.server.access import Access, Guard
from bci_server.server.metrics import metrics_router
from bci_server.server.ward import Ward


def create_app(ward: Ward, access: Access) -> FastAPI:
    # The interactive docs pages are off because they load scripts from the internet.
    app = FastAPI(
        title="bci-server",
        summary="Research software, not a medical device. Events are at the websocket /v1/events.",
        version=version("bci-server"),
        docs_url=None,
        redoc_url=None,
    )
    app.state.ward = ward
    app.add_middleware(Guard, access=access)
    app.add_exception_handler(BciError, _refuse)
    for router in (routes.router, event_socket.router, metrics_router(ward)):
        app.include_router(router)
    return app


async def _refuse(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 409)
