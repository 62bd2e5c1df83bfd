"""Delimited text as devices and spreadsheets save it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from bci_server.core.channels import electrodes_of
from bci_server.core.errors import BciError
from bci_server.core.files import declared_encoding
from bci_server.core.units import microvolts_per
from bci_server.recordings.files import first_bytes, open_bytes, require_loadable

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_HEAD_LINES = 200
_LONGEST_LINE = 1 << 18
_COMMENT = re.compile(r'"?(%|#(?!N/A|[A-Z/0]+[!?])|sep=)')
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:/ TZeE+-]*|\(\d[\d.,]*\)")
_ABSENT = {"", "na", "n/a", "#n/a", "nan", "null", "none"}


@dataclass(frozen=True)
class Table:
    path: Path
    preamble: str
    """Comments and titles above the data."""
    names: list[str]
    """Empty if there is no row of names."""
    units: list[str]
    head: list[Row]
    """The first rows of data."""
    delimiter: str
    decimal_comma: bool

    def rows(self) -> Iterator[Row]:
        lines = (line for line in text_lines(self.path) if line[0] >= self.head[0][0])
        return split_lines(self.path, lines, self.delimiter)

    def number(self, cell: str) -> float:
        """NaN for an absent value. Raises ValueError for what is not a number."""
        if self.decimal_comma:
            if "." in cell:
                raise ValueError("a point among decimal commas")
            cell = cell.replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            return math.nan if is_absent(cell) else float(cell.replace("\u2212", "-"))


def marker_label(table: Table, cell: str) -> str:
    """'7', '7.0' and '7,00' are one label."""
    try:
        return f"{table.number(cell) + 0:.15g}"
    except ValueError:
        return cell


def column_key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


def is_absent(cell: str) -> bool:
    return cell.lower() in _ABSENT


def looks_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def text_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, numbered from 1."""
    encoding = declared_encoding(first_bytes(path, 4))
    with open_bytes(path) as file, io.TextIOWrapper(file, encoding) as text:  # type: ignore[type-var]
        try:
            for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
                if len(line) == _LONGEST_LINE or "\0" in line:
                    raise BciError(f"Line {number} of {path} is not text; save it as UTF-8 CSV.")
                if line.strip(" \t\n\x1a\ufeff"):
                    yield number, line.rstrip("\n").replace("\u00a0", " ")
        except UnicodeError as error:
            raise BciError(f"{path} is not UTF-8 text; save it as UTF-8.") from error


def split_lines(path: Path, lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """The cells of each line that is neither a comment nor empty."""
    for number, line in lines:
        if _COMMENT.match(line):
            continue
        if delimiter == " ":
            line = " ".join(line.split())
        try:
            if '"' in line:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            else:
                cells = line.split(delimiter)
        except csv.Error as error:
            raise BciError(f"Line {number} of {path} has a broken quote; mend it.") from error
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield number, cells


def find_delimiter(lines: list[tuple[int, str]]) -> str:
    bare = [re.sub(r'"[^"]*"', "", line) for _, line in lines if not _COMMENT.match(line)]
    return next((mark for mark in "\t;|," if 2 * sum(mark in b for b in bare) >= len(bare)), " ")


def open_table(path: Path) -> Table:
    """Find where the numbers start, and how they are written."""
    require_loadable(path, 4)
    lines = list(islice(text_lines(path), _HEAD_LINES))
    delimiter = find_delimiter(lines)
    rows = list(split_lines(path, iter(lines), delimiter))
    widths = sorted(len(cells) for _, cells in rows)
    start = next(
        (i for i, (_, cells) in enumerate(rows) if _is_data(cells, widths[len(widths) // 2])), None
    )
    if start is None:
        raise BciError(f"{path} holds no rows of numbers; give a table with one row a sample.")
    above, head = [cells for _, cells in rows[:start]], rows[start:]
    units = above.pop() if len(above) > 1 and _are_units(above[-1], above[-2]) else []
    values = [cell for _, cells in head for cell in cells]
    commas = sum(bool(re.fullmatch(r"\W?\d*,\d+([eE].*)?", cell)) for cell in values)
    points = sum(bool(re.fullmatch(r"\W?\d*\.\d+([eE].*)?", cell)) for cell in values)
    preamble = "\n".join(line for number, line in lines if number < head[0][0])
    names = above[-1] if above else _commented_names(preamble, delimiter, len(head[0][1]))
    return Table(path, preamble, names, units, head, delimiter, commas > points)


def _are_units(cells: list[str], above: list[str]) -> bool:
    same_shape = len(cells) == len(above) and sum(map(bool, cells)) <= sum(map(bool, above))
    return same_shape and any(microvolts_per(c.strip("[]()")) or c == "-" for c in cells)


def _commented_names(preamble: str, delimiter: str, width: int) -> list[str]:
    """NumPy writes the row of names as a comment."""
    last = preamble.rpartition("\n")[2]
    cells = [cell.strip() for cell in last.lstrip("# ").split(delimiter.strip(" ") or None)]
    is_names = last.startswith("#") and len(cells) == width and any(map(electrodes_of, cells))
    return cells if is_names else []


def _is_data(cells: list[str], usual_width: int) -> bool:
    numbers = sum(map(looks_numeric, cells))
    words = sum(not is_absent(cell) for cell in cells) - numbers
    if len(cells) > 1 and len(cells) == usual_width and not numbers and not words:
        return True
    return numbers >= max(words, 1) and 2 * len(cells) > usual_width and not _is_titled(cells)


def _is_titled(cells: list[str]) -> bool:
    """'Sample rate,256' and 'time,1,2,3' are not samples."""
    return bool(re.match(r"time|sampl|s?rate|fs\b|date|subject", cells[0], re.IGNORECASE))
