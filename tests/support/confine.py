"""Settings that must be in place before LSL or BLAS load. Child processes inherit them."""

import atexit
import os
import tempfile
from pathlib import Path

PORTS_EACH = 64

# The addresses keep discovery on this machine. Ports of its own keep one test run, or one
# worker of a run, from seeing the streams of another.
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


def confine():
    port = 18_000 + os.getpid() % 150 * (PORTS_EACH + 1)
    descriptor, name = tempfile.mkstemp(".cfg", "lsl_api-")
    with os.fdopen(descriptor, "w") as file:
        file.write(_LSL_SETTINGS.format(port=port, base=port + 1, count=PORTS_EACH))
    atexit.register(Path(name).unlink, missing_ok=True)
    os.environ["LSLAPICFG"] = name
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
