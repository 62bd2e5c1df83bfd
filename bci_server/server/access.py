"""Who may read, who may control, and which web pages may do either."""

import hmac
import ipaddress
import os
import socket
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_CLIENT_MESSAGE_BYTES
from bci_server.server.bodies import checking

READ_TOKEN, CONTROL_TOKEN = "BCI_READ_TOKEN", "BCI_CONTROL_TOKEN"
SHORTEST_TOKEN = 16
POLICY_VIOLATION = 1008


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"
    allowed_hosts: tuple[str, ...] = ()
    allowed_origins: tuple[str, ...] = ()
    # From the environment, since any user of a machine can read a command line.
    read_token: str = field(default_factory=lambda: os.environ.get(READ_TOKEN, ""), repr=False)
    control_token: str = field(
        default_factory=lambda: os.environ.get(CONTROL_TOKEN, ""), repr=False
    )

    def __post_init__(self) -> None:
        for origin in self.allowed_origins:
            # Any page at all can make its origin "null".
            if "://" not in origin:
                raise BciError(f"'{origin}' is not an origin; give one like http://localhost:3000.")
        tokens = [token for token in (self.read_token, self.control_token) if token]
        if not tokens and not is_loopback(self.host):
            raise BciError(
                f"Listening on {self.host} opens the server to the network, which needs a token; "
                f"set {READ_TOKEN} and {CONTROL_TOKEN} to two long random strings."
            )
        if len(set(tokens)) < len(tokens) or any(len(t) < SHORTEST_TOKEN for t in tokens):
            raise BciError(
                f"The tokens are alike or too short; make {READ_TOKEN} and {CONTROL_TOKEN} two "
                f"different strings of at least {SHORTEST_TOKEN} characters."
            )

    def refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self._knows(host):
            return 403, "This host name is not the server's; allow it with --allow-host."
        own = origin is None or origin.lower().partition("://")[2] == host.lower()
        if not (own or origin in self.allowed_origins):
            return 403, "Pages from this origin may not use the server; see --allow-origin."
        path = request.scope["path"]
        if path in ("/", "/flicker", "/ride", "/health") or path.startswith("/static/"):
            return None
        return self._token_refusal(request) if self.read_token or self.control_token else None

    def _knows(self, host_header: str) -> bool:
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name in (host.lower() for host in self.allowed_hosts):
            return True
        # DNS rebinding needs a name, so a bare address is safe.
        return not is_loopback(self.host) and (
            _address(name) is not None or name in (self.host.lower(), socket.gethostname().lower())
        )

    def _token_refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        given = request.headers.get("authorization", "").partition(" ")[2]
        if not given and request.scope["type"] == "websocket":
            # A browser cannot put a header on a websocket.
            given = request.query_params.get("token", "")
        reads, controls = (
            bool(token) and hmac.compare_digest(given.encode(), token.encode())
            for token in (self.read_token, self.control_token)
        )
        if not (reads or controls):
            return 401, "The token is missing or wrong; send it as 'Authorization: Bearer TOKEN'."
        if not controls and request.scope.get("method", "GET") not in ("GET", "HEAD"):
            return 403, "This token may only read; use the control token."
        return None


class Guard:
    """Stands before every route and socket."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        refusal = self._access.refusal(request) or _size_refusal(request)
        if scope["type"] == "websocket":
            if refusal:
                await send({"type": "websocket.close", "code": POLICY_VIOLATION})
            else:
                await self._app(scope, receive, send)
            return

        async def send_unframed(message: Message) -> None:
            if message["type"] == "http.response.start":
                # Inside another site's frame, a click could be led onto "resume".
                message["headers"] = [*message["headers"], (b"x-frame-options", b"DENY")]
            await send(message)

        app = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
        await app(scope, checking(receive), send_unframed)


def _size_refusal(request: HTTPConnection) -> tuple[int, str] | None:
    if "transfer-encoding" in request.headers:
        return 411, "The request does not give its length; send Content-Length."
    if int(request.headers.get("content-length", 0)) > MAX_CLIENT_MESSAGE_BYTES:
        return 413, f"The request is too large; send at most {MAX_CLIENT_MESSAGE_BYTES} bytes."
    return None
