import contextlib
import pickle
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_server.core.errors import BciError
from bci_server.core.limits import MAX_MODEL_BYTES
from bci_server.decoding.model_file import load_model, save_model
from tests.support.mutations import ODD_VALUES, replace_value, rewritten
from tests.support.signals import MOTOR_STRIP, events_of, imagining


def test_damaged_foreign_and_newer_files_are_told_apart(quick_model, tmp_path):
    path = tmp_path / "model.bci"
    path.write_bytes(quick_model.read_bytes()[:-200])
    with pytest.raises(BciError, match="is damaged"):
        load_model(path)
    path.write_bytes(pickle.dumps({"weights": [1, 2]}))
    with pytest.raises(BciError, match="not a bci-server model"):
        load_model(path)
    with pytest.raises(BciError, match="newer bci-server"):
        load_model(rewritten(quick_model, path, lambda manifest: manifest.update(version=2)))


def test_a_file_that_unpacks_beyond_the_limit_is_refused(tmp_path):
    with (
        zipfile.ZipFile(
            tmp_path / "big.bci", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive,
        archive.open("model.json", "w") as member,
    ):
        for _ in range(17):
            member.write(bytes(MAX_MODEL_BYTES // 16))
    with pytest.raises(BciError, match="limit of 256 MiB"):
        load_model(tmp_path / "big.bci")


def test_a_failed_save_leaves_the_old_model_whole(quick_model, tmp_path, monkeypatch):
    path = tmp_path / "me.bci"
    path.write_bytes(b"the old model")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(BciError, match="No space left"):
        save_model(load_model(quick_model), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"the old model"]


@settings(max_examples=100)
@given(st.data())
def test_a_model_with_a_byte_changed_is_refused_or_unharmed(quick_model, tmp_path, choices):
    content = bytearray(quick_model.read_bytes())
    content[choices.draw(st.integers(0, len(content) - 1))] = choices.draw(st.integers(0, 255))
    (tmp_path / "quick.bci").write_bytes(content)
    with contextlib.suppress(BciError):
        save_model(load_model(tmp_path / "quick.bci"), tmp_path / "again.bci")
        assert (tmp_path / "again.bci").read_bytes() == quick_model.read_bytes()


@settings(max_examples=400)
@given(st.integers(0, 2**32), ODD_VALUES)
def test_a_model_with_a_value_changed_works_or_gets_our_error(quick_model, tmp_path, where, value):
    def change(manifest):
        replace_value(manifest, where, value)

    with contextlib.suppress(BciError):
        model = load_model(rewritten(quick_model, tmp_path / "model.bci", change))
        events = events_of([model], MOTOR_STRIP, imagining("left", 3, MOTOR_STRIP))
        assert events[-1]["command"] == "stop"
