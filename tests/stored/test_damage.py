"""Seeded damage to the small files that a server keeps: each opens, or gets its sentence."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_server.alarms.clip_file import Clip
from bci_server.calibration.profile import read_profile
from bci_server.core.errors import BciError
from bci_server.sources.electrode_choice import ChoiceStore
from tests.support.mutations import EDITS, ODD_VALUES, fuzzed, mutate, replace_value

STORED = Path(__file__).parent / "2"
LABELS = ("ch1", "ch2", "ch3", "ch4")
READERS = {
    "*.clip": lambda path: list(Clip(path).chunks()),
    "profile/*.json": lambda path: read_profile(path.parent).model_dump_json(),
    "electrodes/*.json": lambda path: (
        ChoiceStore(Path()).load("board ganglion COM3", LABELS).applied_to(LABELS)
    ),
}


def read_changed(pattern, change):
    (sound,) = STORED.glob(pattern)
    path = sound.relative_to(STORED)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(change(sound.read_bytes()))
    return READERS[pattern](path)


@pytest.mark.parametrize("pattern", READERS)
@fuzzed
@given(edits=EDITS)
def test_damaged_bytes_give_no_traceback(pattern, edits):
    assert read_changed(pattern, bytes)
    with suppress(BciError):
        read_changed(pattern, lambda content: mutate(content, edits))


def test_half_a_character_in_a_profile_is_damage():
    def change(text):
        content = json.loads(text)
        content["sessions"][0]["method"] = "\ud800"
        return json.dumps(content).encode()

    with pytest.raises(BciError, match="is damaged"):
        read_changed("profile/*.json", change)


@pytest.mark.parametrize("pattern", ["profile/*.json", "electrodes/*.json"])
@fuzzed
@given(seed=st.integers(0, 2**32), value=ODD_VALUES)
def test_odd_values_give_no_traceback(pattern, seed, value):
    def change(text):
        replace_value(content := json.loads(text), seed, value)
        return json.dumps(content).encode()

    with suppress(BciError):
        read_changed(pattern, change)
