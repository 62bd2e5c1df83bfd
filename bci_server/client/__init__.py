"""What a controller needs: commands that are fresh, and `stop` when there are none.

async with connect("ws://127.0.0.1:8000") as bci:
    async for c in bci.commands():
        chair.drive(c.command)
"""

from bci_server.client.clients import BlockingClient, Client, connect, connect_blocking
from bci_server.core.errors import BciError

__all__ = ["BciError", "BlockingClient", "Client", "connect", "connect_blocking"]
