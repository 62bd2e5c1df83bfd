"""Keeps a connection up, on a thread of its own so that a busy consumer builds up no backlog."""

import logging
import ssl
import threading

from bci_server.client.address import Address
from bci_server.client.inbox import Inbox
from bci_server.client.wire import Wire

log = logging.getLogger("bci_server.client")

RETRY_AFTER = 0.25
GOODBYE = 0.5
"""Seconds to wait for the thread, which may be stuck in connecting."""


class Link:
    def __init__(self, address: Address, tls: ssl.SSLContext | None) -> None:
        self.inbox = Inbox(address.wants_commands)
        self._address, self._tls = address, tls
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="bci-client", daemon=True)
        self._away = False

    def open(self) -> None:
        self.inbox.open()
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self.inbox.close()
        self._thread.join(GOODBYE)

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                self._listen()
                self._closing.wait(RETRY_AFTER)
        except Exception as error:  # Raised again where the consumer can see it.
            self.inbox.close(error)

    def _listen(self) -> None:
        try:
            for message, sent_after in Wire(self._address, self._tls).messages(self._closing):
                self.inbox.put(message, sent_after)
                if self._away:
                    log.info("Connected to the server at %s.", self._address)
                    self._away = False
        except OSError as error:
            self.inbox.end_move()
            if not (self._away or self._closing.is_set()):
                cause = error.strerror or error
                log.warning("Waiting for the server at %s (%s).", self._address, cause)
            self._away = True
