"""Each format's start time, against MNE's reading of it or the file's own text."""

import struct
from datetime import UTC, datetime

import mne
import pytest

from bci_server.recordings.formats.start_times import edf_start, gdf_start
from bci_server.recordings.readers import open_recording


@pytest.mark.parametrize(
    "name",
    ["eegmmidb/S007/S007R12.edf", "formats/bdf/eeglab_test.bdf", "formats/brainvision/test.vhdr"],
)
def test_a_header_gives_the_time_that_mne_reads(data, name):
    measured = mne.io.read_raw(data / name, verbose="error").info["meas_date"]
    assert open_recording(data / name).started == measured.replace(tzinfo=None)


@pytest.mark.parametrize(
    ("stamp", "started"),
    [
        (lambda i: 1_700_000_000 + i / 128, datetime(2023, 11, 14, 22, 13, 20, tzinfo=UTC)),
        (lambda i: f"2025-01-05 22:10:{i / 128:09.6f}", datetime(2025, 1, 5, 22, 10)),
        (lambda i: 5000 + i / 128, None),
    ],
)
def test_a_table_gives_its_first_stamp_if_that_is_a_date(tmp_path, stamp, started):
    rows = (f"{stamp(i)},{i % 7},{i % 5}" for i in range(512))
    (tmp_path / "run.csv").write_text("\n".join(["timestamp,C3,C4", *rows]))
    assert open_recording(tmp_path / "run.csv").started == started


@pytest.mark.parametrize(
    ("field", "date", "started"),
    [
        (b"Startdate 02-AUG-2090 X", b"02.08.yy23.59.01", datetime(2090, 8, 2, 23, 59, 1)),
        (b"", b" 2. 8.9923:59:01", datetime(1999, 8, 2, 23, 59, 1)),
        (b"", b"00.00.0000.00.00", None),
        (b"", b"", None),
    ],
)
def test_edf_dates_in_their_several_spellings(field, date, started):
    assert edf_start(bytes(88) + field.ljust(80) + date.ljust(88)) == started


def test_gdf_counts_days_as_matlab_does():
    # 1970-01-01 is day 719,529.
    header = bytes(168) + struct.pack("<Q", int(719_529.75 * 2**32))
    assert gdf_start(header, 2.2) == datetime(1970, 1, 1, 18)
    assert gdf_start(bytes(176), 2.2) is None
    assert gdf_start(bytes(168) + b"2005011712000000", 1.25) == datetime(2005, 1, 17, 12)
