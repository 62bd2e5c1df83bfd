"""One websocket connection that can tell how old each message is at most.

A message does not say how long it has sat in a buffer, and two machines share no clock. But what
comes after the answer to a ping was sent after that ping was. The high-level interfaces of
`websockets` hide the order of pongs and messages, so this drives its protocol layer.
"""

import contextlib
import socket
import ssl
import threading
import time
from collections.abc import Iterator

from websockets.client import ClientProtocol
from websockets.exceptions import InvalidStatus
from websockets.frames import Close, CloseCode, Frame, Opcode
from websockets.protocol import State

from bci_server.client.address import Address
from bci_server.core.errors import BciError

PING_EVERY = 0.1
GIVE_UP_AFTER = 5.0
"""Seconds without an answer after which a new connection is the better hope."""
TEMPORARY_STATUSES = (408, 429)


class Wire:
    """Raises `BciError` if the server refuses, and `OSError` if it is worth trying again."""

    def __init__(self, address: Address, tls: ssl.SSLContext | None) -> None:
        self._address, self._tls = address, tls
        self._protocol = ClientProtocol(address.uri)
        self._pinged_at = self._sent_after = 0.0
        self._awaited_pong: bytes | None = None
        self._fragments = bytearray()

    def messages(self, closing: threading.Event) -> Iterator[tuple[bytes, float]]:
        """Each message, with a time on the monotonic clock before which it was not sent."""
        with self._open() as stream:
            stream.settimeout(PING_EVERY / 2)
            self._pinged_at = self._sent_after = time.monotonic()
            request = self._protocol.connect()
            if self._address.token:
                request.headers["Authorization"] = f"Bearer {self._address.token}"
            self._protocol.send_request(request)
            while not closing.is_set():
                self._send(stream)
                self._check()
                yield from self._receive(stream)
                self._ping()
            if self._protocol.state is State.OPEN:
                self._protocol.send_close(CloseCode.NORMAL_CLOSURE)
                self._send(stream)

    def _open(self) -> socket.socket:
        uri = self._address.uri
        stream = socket.create_connection((uri.host, uri.port), GIVE_UP_AFTER)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not uri.secure:
            return stream
        try:
            tls = self._tls or ssl.create_default_context()
            return tls.wrap_socket(stream, server_hostname=uri.host)
        except ssl.SSLEOFError:
            raise
        except ssl.SSLError as error:
            raise BciError(
                f"TLS with {self._address} failed ({error.reason}); trust its certificate through "
                "SSL_CERT_FILE, or use ws:// if the server has none."
            ) from error

    def _send(self, stream: socket.socket) -> None:
        # A closed socket shows on reading, after the close frame that says why.
        with contextlib.suppress(ConnectionError, ssl.SSLEOFError):
            stream.sendall(b"".join(self._protocol.data_to_send()))

    def _receive(self, stream: socket.socket) -> Iterator[tuple[bytes, float]]:
        try:
            data = stream.recv(1 << 16)
        except TimeoutError:
            return
        if data:
            self._protocol.receive_data(data)
        else:
            self._protocol.receive_eof()
        for frame in self._protocol.events_received():
            if not isinstance(frame, Frame):
                continue
            if frame.opcode is Opcode.PONG and frame.data == self._awaited_pong:
                self._sent_after, self._awaited_pong = self._pinged_at, None
            elif frame.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
                self._fragments += frame.data
                if frame.fin:
                    yield bytes(self._fragments), self._sent_after
                    self._fragments.clear()

    def _ping(self) -> None:
        """One at a time, so that a server that thaws is believed only after a new round trip."""
        now = time.monotonic()
        due = self._awaited_pong is None and now - self._pinged_at >= PING_EVERY
        if due and self._protocol.state is State.OPEN:
            self._pinged_at, self._awaited_pong = now, repr(now).encode()
            self._protocol.send_ping(self._awaited_pong)

    def _check(self) -> None:
        protocol = self._protocol
        if isinstance(protocol.handshake_exc, InvalidStatus):
            raise self._turned_away(protocol.handshake_exc.response.status_code)
        if protocol.close_rcvd:
            raise self._closed(protocol.close_rcvd)
        if failure := protocol.handshake_exc or protocol.parser_exc:
            raise ConnectionError(str(failure))
        if time.monotonic() - self._pinged_at > GIVE_UP_AFTER:
            raise TimeoutError("it does not answer")

    def _turned_away(self, status: int) -> Exception:
        if status >= 500 or status in TEMPORARY_STATUSES:
            return ConnectionError(f"HTTP {status}")
        return BciError(
            f"The server at {self._address} refuses the connection (HTTP {status}); give the token "
            "that it has in BCI_READ_TOKEN, and check the address and its --allow-host."
        )

    def _closed(self, close: Close) -> Exception:
        if close.code == CloseCode.POLICY_VIOLATION:
            reason = close.reason or "check the station and the token."
            return BciError(f"The server at {self._address} refuses the subscription: {reason}")
        return ConnectionError(close.reason.rstrip(".") or f"closed with code {close.code}")
