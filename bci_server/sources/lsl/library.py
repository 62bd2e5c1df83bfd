"""pylsl, loaded with a clear message if liblsl is absent, and kept from chattering on stderr."""

import os
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import read_text

try:
    import pylsl
except RuntimeError as error:
    raise BciError(
        "liblsl cannot be loaded on this platform; install it from the Lab Streaming Layer "
        "project and point PYLSL_LIB at it."
    ) from error

from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

__all__ = ["LostError", "LslTimeoutError", "pylsl"]

# Where liblsl itself looks, in its order.
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


def _configure() -> None:
    """liblsl reads one configuration, so the quiet log level is added to the user's own."""
    usual = (Path(os.path.expanduser(name)) for name in _USUAL_FILES)  # noqa: PTH111
    path = next((path for path in usual if path.is_file()), None)
    if named := os.environ.get("LSLAPICFG"):
        path = Path(named)
        if not path.is_file():
            raise BciError(
                f"LSLAPICFG names {path}, which does not exist, so LSL would search the whole "
                "network; correct or unset it."
            )
    content = read_text(path) if path else ""
    if "[log]" not in content:
        pylsl.util.set_config_content(f"{content}\n[log]\nlevel = -3\n")


_configure()
