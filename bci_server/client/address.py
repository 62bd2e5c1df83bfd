"""Where a server is, and what to ask it for."""

from dataclasses import dataclass, field
from urllib.parse import parse_qsl, urlencode, urlsplit

from websockets.exceptions import InvalidURI
from websockets.uri import WebSocketURI, parse_uri

from bci_server.core.errors import BciError

EVENTS_PATH = "/v1/events"
SCHEMES = {"ws": "ws", "wss": "wss", "http": "ws", "https": "wss"}
NOT_AN_ADDRESS = "That is not the address of a server; give one like ws://127.0.0.1:8000."


@dataclass(frozen=True)
class Address:
    uri: WebSocketURI
    token: str | None = field(repr=False)
    wants_commands: bool

    def __str__(self) -> str:
        return f"{self.uri.host}:{self.uri.port}"


def parse_address(url: str, station: str | None, token: str | None) -> Address:
    """`url` is the server's own, or that of its events, with or without a query."""
    try:
        parts = urlsplit(url)
        query = dict(parse_qsl(parts.query, keep_blank_values=True))
        token_in_url = query.pop("token", None)
        if station is not None and query.setdefault("station", station) != station:
            raise BciError("The address names another station than the one asked for; give one.")
        types = [name.strip() for name in query.get("types", "").split(",") if name]
        wants_commands = not types or "command" in types
        if not wants_commands:
            # Only their repeats show that the server is alive.
            query["types"] += ",command"
        path = parts.path.rstrip("/").removesuffix(EVENTS_PATH) + EVENTS_PATH
        uri = parse_uri(f"{SCHEMES[parts.scheme]}://{parts.netloc}{path}?{urlencode(query)}")
        uri.host.encode("idna")
    except (KeyError, ValueError, InvalidURI):
        # Not chained, because the address may hold the token.
        raise BciError(NOT_AN_ADDRESS) from None
    token = token or token_in_url
    if token and not (token.isascii() and token.isprintable()):
        raise BciError("The token has a line break or a non-ASCII character; copy it again.")
    return Address(uri, token, wants_commands)
