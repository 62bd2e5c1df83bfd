"""The text files of the OpenBCI GUI: a sample counter, the EEG, then other columns."""

import re

import numpy as np

from bci_server.core.channels import placeholder_names
from bci_server.core.errors import BciError
from bci_server.core.signal import Array
from bci_server.recordings.formats.columns import CLOCK, Columns
from bci_server.recordings.formats.table import Table

MARK = "%OpenBCI"
_LATEST_STAMP, _LONGEST_STALL = 8, 125
"""In samples: how far the clock may differ from the counter, and what it may lose unaided."""
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})?(\.\d+)?|1\.\d+E(9|12)")


def openbci_columns(table: Table) -> Columns:
    """The first of the signals is the counter."""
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
        signals=list(range(count + 1)),
        labels=names if len(names) == count and all(names) else list(placeholder_names(count)),
        units=["uV"] * count,
        markers=[i for i, name in enumerate(table.names) if name.startswith("Marker")],
        time=stamps[0] if stamps else None,
    )


def counted_losses(counter: Array, timed: Array) -> Array:
    """The counter shows short losses exactly; only the clock shows those of a whole turn."""
    if len(counter) < 2 or not np.all((counter >= 0) & (counter < 256)):
        return timed
    # The Ganglion counts to 200, and the Cyton with its Daisy board in twos.
    turn = 256 if counter.max() > 200 else counter.max() + 1
    steps = np.diff(counter) % turn
    usual = np.median(steps)
    if usual < 1 or np.mean(steps == usual) < 0.8:
        return timed
    lost, period = np.maximum(steps // usual - 1, 0), turn // usual
    counted = lost + period * np.maximum(np.round((timed - lost) / period), 0)
    # After a pause the counter starts afresh, or goes on as if there had been none.
    restarted = (counter[1:] <= usual) & (lost > 0) & (timed > 0)
    went_on = (timed > _LONGEST_STALL) & (np.abs(counted - timed) > _LATEST_STAMP)
    return np.where(restarted | went_on, timed, counted)
