"""The listening socket, taken before any slow work so that a port in use shows at once."""

import errno
import socket
import ssl
from dataclasses import dataclass
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import require_file

SEND_BUFFER = 16 * 1024
"""Small, so that what a stalled subscriber has not read waits in our queue, where moves expire."""


@dataclass(frozen=True)
class Tls:
    certificate: Path
    key: Path | None

    def __post_init__(self) -> None:
        for path in filter(None, (self.certificate, self.key)):
            require_file(path)
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(self.certificate, self.key, "")
        except OSError as error:
            raise BciError(
                f"{self.certificate} and its key cannot be loaded; give --tls-cert and --tls-key "
                "a matching pair in PEM form, without a passphrase."
            ) from error


class Listener:
    def __init__(self, host: str, port: int, tls: Tls | None = None) -> None:
        self.tls = tls
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self.socket = socket.create_server((host, port), family=family, backlog=2048)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                message = (
                    f"Port {port} is in use; stop what uses it, or choose another with --port."
                )
            else:
                cause = (error.strerror or str(error)).partition(" (while")[0]
                message = f"Cannot listen on {host}:{port} ({cause}); check --host and --port."
            raise BciError(message) from error
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self._place = f"{f'[{name}]' if ':' in name else name}:{self.socket.getsockname()[1]}"

    @property
    def page_url(self) -> str:
        return f"{'https' if self.tls else 'http'}://{self._place}/"

    @property
    def events_url(self) -> str:
        return f"ws{self.page_url.removeprefix('http')}v1/events"
