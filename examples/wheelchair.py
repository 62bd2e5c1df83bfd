"""A wheelchair controller. Put your motor driver into `set_wheels`.

python examples/wheelchair.py [ws://127.0.0.1:8000] [STATION]
"""

import os
import sys

from bci_server.client import BciError, connect_blocking

STILL = (0.0, 0.0)
WHEELS = {"left": (-0.2, 0.2), "right": (0.2, -0.2), "fists": (0.3, 0.3)}  # metres a second


def set_wheels(left: float, right: float, why: str) -> None:
    """A real driver must halt by itself when these calls stop coming, as after a crash."""
    print(f"{left:+.1f} {right:+.1f} {why}", flush=True)


def drive(url: str = "ws://127.0.0.1:8000", station: str | None = None) -> None:
    with connect_blocking(url, station, os.environ.get("BCI_READ_TOKEN")) as bci:
        try:
            for c in bci.commands():
                set_wheels(*WHEELS.get(c.command, STILL), c.reason)
        finally:
            set_wheels(*STILL, "exit")


if __name__ == "__main__":
    try:
        drive(*sys.argv[1:])
    except BciError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass
