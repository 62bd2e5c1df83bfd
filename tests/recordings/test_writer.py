"""Recording from the event loop, on a disk that fails and recovers."""

import errno
import random
from pathlib import Path

import mne
import numpy as np
import pytest

from bci_server.core import saver
from bci_server.core.errors import BciError
from bci_server.core.events import Status
from bci_server.core.signal import Annotation, Chunk, SignalInfo
from bci_server.recordings import writer as writer_module
from bci_server.recordings.journal import journal_path
from bci_server.recordings.readers import open_recording
from bci_server.recordings.writer import RecordingWriter
from tests.support.ward import eventually

INFO = SignalInfo(("C3", "C4"), 100)


@pytest.fixture
def disk(monkeypatch):
    """While `disk.fails()` is true, a write stores half of its bytes and reports a full disk."""
    monkeypatch.setattr(saver, "RETRY_AFTER", 0.001)
    real_open = Path.open

    class Disk:
        fails = staticmethod(lambda: False)

        def __init__(self, file):
            self.file = file

        def __getattr__(self, name):
            return getattr(self.file, name)

        def __enter__(self):
            return self

        def __exit__(self, *exception):
            self.file.close()

        def write(self, content):
            if Disk.fails():
                self.file.write(content[: len(content) // 2])
                raise OSError(errno.ENOSPC, "No space left on device")
            return self.file.write(content)

    def opened(path, mode="r", *arguments, **options):
        file = real_open(path, mode, *arguments, **options)
        return Disk(file) if mode in ("r+b", "wb") else file

    monkeypatch.setattr(Path, "open", opened)
    return Disk


def add_seconds(writer, seconds):
    """Each sample holds its own number, and each second has a marker and an event."""
    for second in seconds:
        writer.add(Chunk(np.tile(np.arange(100.0) + 100 * second, (2, 1))))
        writer.add(Annotation(second, 0.5, f"m{second}"))
        writer.add(Status(state="live", detail="", t=second))


def assert_holds(path, seconds, whole):
    recording = open_recording(path)
    samples = np.arange(100 * seconds.start, 100 * seconds.stop)
    np.testing.assert_array_equal(whole(recording)[0], samples)
    assert recording.annotations == tuple(
        Annotation(second - seconds.start, 0.5, f"m{second}") for second in seconds
    )


@pytest.mark.parametrize("seed", range(4))
async def test_writes_that_fail_at_random_lose_and_repeat_nothing(tmp_path, whole, disk, seed):
    chance = random.Random(seed)
    disk.fails = lambda: chance.random() < 0.15
    writer = RecordingWriter(tmp_path, "run", INFO)
    add_seconds(writer, range(8))

    async def finished():
        try:
            await writer.finish()
        except BciError:
            return False
        return True

    await eventually(finished)
    assert writer.paths == list(tmp_path.glob("*.bdf")) == [tmp_path / "run.bdf"]
    assert_holds(writer.path, range(8), whole)
    assert journal_path(writer.path).read_text().count('{"event"') == 8
    other = mne.io.read_raw_bdf(writer.path, verbose="error")
    np.testing.assert_allclose(other.get_data(units="uV")[0], np.arange(800), atol=1e-6)
    assert list(other.annotations.description) == [f"m{second}" for second in range(8)]


async def test_beyond_the_memory_limit_a_new_file_begins(tmp_path, whole, disk, monkeypatch):
    monkeypatch.setattr(writer_module, "MOST_WAITING", 8399)
    writer = RecordingWriter(tmp_path, "run", INFO)
    await writer.open()
    disk.fails = lambda: True
    add_seconds(writer, range(10))
    assert writer.is_full and writer.seconds_left_out == 7
    await eventually(lambda: writer.trouble)
    disk.fails = lambda: False
    await eventually(lambda: not writer.trouble)
    add_seconds(writer, range(10, 12))
    await writer.finish()
    first, second = writer.paths
    assert_holds(first, range(3), whole)
    assert_holds(second, range(10, 12), whole)


async def test_recording_goes_on_after_its_file_was_deleted(tmp_path, whole):
    writer = RecordingWriter(tmp_path, "run", INFO)
    add_seconds(writer, range(2))
    journal = tmp_path / "run.journal.jsonl"
    await eventually(lambda: journal.exists() and journal.read_text().count('{"event"') == 2)
    writer.path.unlink()
    add_seconds(writer, range(2, 5))
    await writer.finish()
    assert_holds(writer.path, range(2, 5), whole)
