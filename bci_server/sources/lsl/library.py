"""pylsl, loaded with a clear message if liblsl is absent, and kept from chattering on stderr."""

import os
from collections.abc import Callable
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.files import read_text

_INSTALL = (
    "install liblsl 1.17.7 or later, as with `conda install -c conda-forge liblsl` or from "
    "github.com/sccn/liblsl, and point PYLSL_LIB at it."
)
_TOO_OLD = f"The liblsl on this machine is too old; {_INSTALL}"

try:
    import pylsl
    from pylsl.util import LostError
    from pylsl.util import TimeoutError as LslTimeoutError
except RuntimeError as error:
    raise BciError(f"LSL needs liblsl, which is missing or cannot be loaded; {_INSTALL}") from error
except AttributeError as error:
    raise BciError(_TOO_OLD) from error

__all__ = ["LostError", "LslTimeoutError", "Outlet", "decoded", "pylsl", "text_from"]

# Where liblsl itself looks, in its order.
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


class Outlet(pylsl.StreamOutlet):
    """An outlet that ends with the process, and no sooner.

    To destroy an outlet, liblsl walks the list of its connections, and one that ends just then
    takes itself off that list: a segmentation fault. A stalled listener can cause it at any time.
    """

    def __del__(self) -> None:
        pass


def decoded(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def text_from(read: Callable[..., str], *arguments: str) -> str:
    """What pylsl reads, also where the sender did not write UTF-8."""
    try:
        return read(*arguments)
    except UnicodeDecodeError as error:
        return decoded(error.object)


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
        content += "\n[log]\nlevel = -3\n"
    try:
        pylsl.util.set_config_content(content)
    except NotImplementedError as error:
        raise BciError(_TOO_OLD) from error


_configure()
