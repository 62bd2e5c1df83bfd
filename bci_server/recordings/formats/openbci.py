"""The text files of the OpenBCI GUI: a sample counter, the EEG, then other columns."""

import re

from bci_server.core.channels import placeholder_names
from bci_server.core.errors import BciError
from bci_server.recordings.formats.columns import CLOCK, Columns
from bci_server.recordings.formats.table import Table

MARK = "%OpenBCI"
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})?(\.\d+)?|1\.\d+E(9|12)")


def openbci_columns(table: Table) -> Columns:
    row = table.head[min(1, len(table.head) - 1)][1]
    declared = re.search(r"Number of channels\s*=\s*(\d{1,9})", table.preamble)
    count = int(declared[1]) if declared else 16 if len(row) > 19 else 8 if len(row) > 10 else 4
    if not 0 < count < len(row):
        raise BciError(
            f"{table.path} declares {count:,} channels in rows of {len(row)} values; "
            "mend its header."
        )
    names = table.names[1 : count + 1]
    stamps = [i for i in range(count + 1, len(row)) if _UNIX_TIME.fullmatch(row[i])]
    stamps += [i for i in range(count + 1, len(row)) if CLOCK.fullmatch(row[i])]
    return Columns(
        width=max(len(cells) for _, cells in table.head),
        signals=list(range(1, count + 1)),
        counter=0,
        labels=names if len(names) == count and all(names) else list(placeholder_names(count)),
        units=["uV"] * count,
        markers=[i for i, name in enumerate(table.names) if name.startswith("Marker")],
        time=stamps[0] if stamps else None,
    )
