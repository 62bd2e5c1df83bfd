"""Settings that must be in place before LSL or BLAS load. Child processes inherit them."""

import atexit
import os
import re
import tempfile
from pathlib import Path

PORTS_EACH = 64
WARD_PORTS = 256
"""On loopback, LSL finds no more outlets than its range has ports. Used ones rest a minute."""

# The addresses keep discovery on this machine. Ports of its own keep one run, or one worker of a
# run, from seeing the streams of another.
_LSL_SETTINGS = """\
[ports]
IPv6 = disable
MulticastPort = {port}
BasePort = {base}
PortRange = {count}

[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
AddressesOverride = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
TTLOverride = 0

[lab]
KnownPeers = {{127.0.0.1}}
"""


def confine(count: int = PORTS_EACH, port: int | None = None) -> int:
    """Returns the first port, with which another process can join this one's streams."""
    port = port or 18_000 + os.getpid() % (10_000 // (count + 1)) * (count + 1)
    descriptor, name = tempfile.mkstemp(".cfg", "lsl_api-")
    with os.fdopen(descriptor, "w") as file:
        file.write(_LSL_SETTINGS.format(port=port, base=port + 1, count=count))
    atexit.register(Path(name).unlink, missing_ok=True)
    os.environ["LSLAPICFG"] = name
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return port


def require_confined(outlet_xml: str, port: int) -> None:
    """Where liblsl cannot read its settings it broadcasts in silence. An outlet's port tells."""
    taken = re.search(r"<v4data_port>(\d+)", outlet_xml)
    if not (taken and port < int(taken[1]) <= port + WARD_PORTS):
        raise SystemExit("LSL did not load the settings that keep it on this machine.")
