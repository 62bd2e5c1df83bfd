from datetime import datetime, timedelta

import numpy as np
import pytest

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides
from bci_server.core.signal import Annotation
from bci_server.recordings.formats.timestamps import measure
from bci_server.recordings.readers import open_recording

VALUES = np.random.default_rng(0).normal(0, 30, (2, 300)).round(2)


def table(title="time", stamp=lambda i: f"{i / 250:.3f}", rows=range(300)):
    lines = [f"{stamp(i)},{VALUES[0, i]},{VALUES[1, i]},{int(i == 50)}\n" for i in rows]
    return f"{title},C3,C4,Marker\n" + "".join(lines)


def read(tmp_path, content, **overrides):
    (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return open_recording(tmp_path / "a.csv", Overrides(**overrides))


FORMS = {
    "plain": table(),
    "utf-16": table().encode("utf-16"),
    "bom and crlf": table().replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "tabs": table().replace(",", "\t"),
    "spaces": table().replace(",", "  "),
    "title and empty rows": "My export,,,\n\n" + table() + ",,,\n\n",
    "trailing delimiter": table().replace("\n", ",\n"),
    "row of units": table().replace("Marker\n", "Marker\ns,uV,uV,\n"),
    "milliseconds": table("Time (ms)", lambda i: i * 4),
    "unix milliseconds": table("timestamp", lambda i: 1_600_000_000_000 + i * 4),
    "iso": table("time", lambda i: datetime(2020, 1, 1) + timedelta(milliseconds=4 * i)),
    "row without units": table().replace("Marker\n", "Marker\n-,-,-,-\n"),
    "names as a comment": "# " + table(),
    "another kind of rate": "# heart rate: 70\n" + table(),
    "cut-off row": table() + "1.200,3",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(tmp_path, whole, form):
    recording = read(tmp_path, FORMS[form])
    assert (recording.info.channels, recording.info.rate) == (("C3", "C4"), 250)
    assert recording.annotations == (Annotation(0.2, 0, "1"),)
    np.testing.assert_array_equal(whole(recording), VALUES)


def test_lost_rows_are_a_gap_and_markers_keep_their_time(tmp_path, whole):
    kept = [i for i in range(300) if i != 10 and not 20 <= i < 45]
    recording = read(tmp_path, table(rows=kept))
    assert [chunk.missing for chunk in recording.chunks()] == [0, 1, 25]
    np.testing.assert_array_equal(whole(recording)[:, kept], VALUES[:, kept])
    assert recording.annotations[0].onset == 0.2


def test_bursts_and_stalls_are_not_gaps_but_a_loss_among_them_is():
    taken = np.delete(np.arange(10_000), np.s_[6000:6500]) / 250
    arrived = np.ceil(taken * 4 + 1e-9) / 4
    arrived[2000:2250] = arrived[2249]
    timing = measure(arrived)
    assert np.flatnonzero(timing.lost).tolist() == [5999]
    assert timing.lost.sum() == pytest.approx(500, abs=15)
    assert timing.rate == pytest.approx(250, rel=0.01)


def test_units_absent_values_and_a_declared_rate(tmp_path, whole):
    recording = read(tmp_path, "# Sampling rate: 128 Hz\nC3 (mV),C4\n1,2\n,NaN\n3,inf\n")
    assert (recording.info.channels, recording.info.rate) == (("C3", "C4"), 128)
    np.testing.assert_array_equal(whole(recording), [[1000, np.nan, 3000], [2, np.nan, np.nan]])


def test_a_label_on_every_row_gives_stretches(tmp_path):
    recording = read(tmp_path, "C3,label\n" + "1,0\n" * 100 + "1,1\n" * 200, rate=100)
    assert recording.annotations == (Annotation(0, 1, "0"), Annotation(1, 2, "1"))


def test_the_openbci_counter_shows_lost_packets(tmp_path):
    rows = [f"{i % 256}, 1, 2, 0, {1557936053000 + 4 * i}\n" for i in range(1500)]
    del rows[900:1200], rows[300:302]
    header = "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    recording = read(tmp_path, header + "".join(rows))
    assert recording.info.channels == ("ch1", "ch2")
    assert [chunk.missing for chunk in recording.chunks()] == [0, 2, 300]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("C3,C4\n1,2\n3,4\n", "--rate"),
        ("C3,C4\n1,2\n#DIV/0!,4\n5,6\n", "Line 3"),
        ("t,C3,C4\n0,(1.5),(2)\n1,3,4\n2,3,4\n3,3,4\n", r"Line 2 .* '\(1.5\)'"),
        ("C3,C4\n", "no rows of numbers"),
        ("C3,C4\n1,2\n3,oops\n5,6\n", "Line 3 .* 'oops'"),
        ("C3,C4\n1,2\n3\n5,6\n", "Line 3 .* 1 values"),
        ("C3,C4\n1,2\n3,4,5\n5,6\n", "Line 3 .* 3 values"),
        ("C3;C4\n1.5;2.5\n1,234;4.5\n", "'1,234'"),
        ("C3 (\xb5V),C4\n1,2\n".encode("latin-1"), "UTF-8"),
        (",".join("1" * 1500), "1,024"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(BciError, match=cause):
        read(tmp_path, content)
