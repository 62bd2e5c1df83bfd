"""Opening a recording's file, gzipped or not."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_LOADED_BYTES, MAX_LOADED_RATIO

BLOCK_BYTES = 1 << 20
_GZIP_MARK = b"\x1f\x8b"


def plain_name(path: Path) -> Path:
    """The path without a final .gz."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def suffix_of(path: Path) -> str:
    return plain_name(path).suffix.lower()


@contextmanager
def open_bytes(path: Path) -> Iterator[BufferedIOBase]:
    """The file's content, unpacked if it is gzipped, whatever its name says."""
    try:
        with path.open("rb") as file:
            if file.peek(2).startswith(_GZIP_MARK):
                with gzip.GzipFile(fileobj=file) as unpacked:
                    yield unpacked
            else:
                yield file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise BciError(f"{path} is a damaged or cut-off gzip file; copy it again.") from error
    except OSError as error:
        raise BciError(f"{path} cannot be read ({error.strerror}); check its access.") from error


def first_bytes(path: Path, count: int) -> bytes:
    with open_bytes(path) as file:
        return file.read(count)


def content_size(path: Path) -> int:
    with open_bytes(path) as file:
        return file.seek(0, 2)


def memory_allowed(path: Path) -> int:
    return max(MAX_LOADED_BYTES, MAX_LOADED_RATIO * path.stat().st_size)


def require_loadable(path: Path, growth: int) -> None:
    """For a file of which each byte, unpacked, becomes `growth` bytes in memory."""
    with open_bytes(path) as file:
        file.seek(memory_allowed(path) // growth)
        if file.read(1):
            raise too_large(path)


def too_large(path: Path) -> BciError:
    return BciError(
        f"{path} expands beyond the limit of {memory_allowed(path) >> 20:,} MiB of memory for a "
        "file of its size; if it is a true recording, unpack it first or save it as EDF."
    )


def read_blocks(path: Path, start: int, record_bytes: int, n_records: int) -> Iterator[bytes]:
    """Records of one size, a whole number at a time. Unlike a memory map, this keeps nothing."""
    at_once = max(1, BLOCK_BYTES // record_bytes)
    with open_bytes(path) as file:
        file.seek(start)
        for first in range(0, n_records, at_once):
            size = min(at_once, n_records - first) * record_bytes
            block = file.read(size)
            if len(block) < size:
                raise BciError(f"{path} shrank while it was being read; open it again.")
            yield block
