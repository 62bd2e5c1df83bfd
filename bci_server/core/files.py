"""Reading text as people save it, writing without risk, and finding what ships with us."""

import codecs
import os
import secrets
from pathlib import Path

from bci_server.core.errors import BciError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_file(path: Path) -> None:
    if path.is_dir():
        raise BciError(f"{path} is a folder; give a file.")
    if not path.exists():
        raise BciError(f"{path} does not exist; check the path.")


def declared_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes declare; UTF-8 if they declare none."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")


def read_text(path: Path) -> str:
    """The text of a small file, with plain newlines."""
    require_file(path)
    try:
        raw = path.read_bytes()
        text = raw.decode(declared_encoding(raw))
    except OSError as error:
        raise BciError(f"{path} cannot be read ({error.strerror}); check its access.") from error
    except UnicodeError as error:
        raise BciError(f"{path} is not UTF-8 text; save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def require_writable(path: Path) -> None:
    """Refuse an output path before long work is spent on what would go there."""
    if path.is_dir():
        raise BciError(f"{path} is a folder; give a file name to write to.")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise BciError(f"{path.parent} is not a folder that can be written to; choose another.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BciError(
            f"The folder {folder} cannot be made ({error.strerror}); choose another place."
        ) from error


def write_atomically(path: Path, content: bytes) -> None:
    """After a crash the path holds its old content or the new, never a part."""
    require_writable(path)
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise BciError(
            f"{path} cannot be written ({error.strerror}); choose another place."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def shipped_folder(name: str) -> Path:
    """`models` or `replay`: beside the package in a checkout, inside it when installed."""
    package = Path(__file__).parent.parent
    installed = package / "shipped" / name
    return installed if installed.is_dir() else package.parent / name
