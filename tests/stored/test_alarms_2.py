"""The alarm log, a clip and a stop as they were first written. Never write them again."""

import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from bci_server.alarms.clip_export import annotations_of, clip_stem
from bci_server.alarms.clip_file import Clip
from bci_server.alarms.log import AlarmLog
from bci_server.core.errors import BciError
from bci_server.core.signal import Annotation
from tests.support.signals import samples_of
from tests.support.ward import serving

STORED = Path(__file__).parent


def log_of(version):
    return closing(AlarmLog(Path(shutil.copy(STORED / version / "alarms.sqlite", "."))))


def test_a_log_of_version_1_migrates_whole_and_takes_a_review():
    def changes():
        with closing(sqlite3.connect("alarms.sqlite")) as db:
            return db.execute("SELECT * FROM alarm_events").fetchall()

    with log_of("1") as log:
        before, rows, owed = changes(), log.history(), log.queued()
        log.review("bed-1", verdict="false", note="chewing", seizure_start=None, seizure_end=None)
    with closing(AlarmLog(Path("alarms.sqlite"))) as log:
        newest, reviewed = log.history()
        assert (changes(), newest, log.queued()) == (before, rows[0], owed)
    assert (reviewed["verdict"], reviewed["note"]) == ("false", "chewing")
    _, logged_at, *_, t, onset, _ = before[0]
    assert reviewed["raised_at"] == logged_at
    lead = datetime.fromisoformat(logged_at) - datetime.fromisoformat(reviewed["onset_at"])
    assert lead.total_seconds() == pytest.approx(t - onset, abs=0.002)


def test_a_log_and_its_clip_keep_the_review_the_signal_and_the_probability():
    with log_of("2") as log:
        (row,) = log.history()
        assert len(log.queued()) == 1
    assert (row["person"], row["duration"], row["note"]) == ("Ann", 4, "left arm")
    clip = Clip(STORED / "2" / f"{clip_stem(row)}.clip")
    expected = np.vstack([np.arange(640) / 4, -np.arange(640) / 2])
    expected[1, 10] = expected[:, 448:512] = np.nan
    np.testing.assert_array_equal(samples_of(clip), expected)
    assert (clip.info.channels, clip.info.rate, clip.levels[4]) == (("Fp1", "F7"), 64, 0.9)
    assert Annotation(2.5, 3.5, "seizure") in annotations_of(clip, row)

    Path("newer.clip").write_bytes(clip.path.read_bytes().replace(b'"version":1', b'"version":2'))
    with pytest.raises(BciError, match="newer"):
        Clip(Path("newer.clip"))


async def test_a_stop_still_holds_and_a_newer_one_is_refused():
    folder = Path(shutil.copytree(STORED / "2" / "operator-stops", "operator-stops"))
    (stop,) = folder.iterdir()
    async with serving(name="chair", lsl="amp") as served:
        assert served.station.summary()["holds"] == ["operator"]
    stop.rename(str(stop).replace(".v1.", ".v2."))
    with pytest.raises(BciError, match="newer"):
        async with serving(name="chair", lsl="amp"):
            pass
