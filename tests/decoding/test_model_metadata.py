"""A model file is checked whole when it is loaded, so that nothing fails on it later."""

import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model, shipped_models
from bci_server.training.verdict import verdict
from tests.support.mutations import ODD_VALUES, fuzzed, replace_value, rewritten
from tests.support.trials import command


@pytest.mark.parametrize("name", ["quick", "seizure"])
@pytest.mark.parametrize("part", ["training", "recipe", None])
@fuzzed
@given(where=st.integers(0, 2**32), value=ODD_VALUES)
def test_what_loads_can_be_described(quick_model, tmp_path, capsys, name, part, where, value):
    def change(manifest):
        replace_value(manifest[part] if part else manifest, where, value)

    path = rewritten(shipped_models().get(name, quick_model), tmp_path / "a.bci", change)
    try:
        model = load_model(path)
    except BciError:
        return
    json.dumps(model.description(), allow_nan=False, ensure_ascii=False).encode()
    assert verdict(model)
    command("inspect", path)
    assert "\x1b" not in capsys.readouterr().out


def test_entries_that_this_release_does_not_know_are_kept(quick_model, tmp_path):
    path = rewritten(
        quick_model, tmp_path / "a.bci", lambda m: m["training"].update(new={"a": [1]})
    )
    assert load_model(path).training["new"] == {"a": [1]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m["training"].update(files=7), "damaged"),
        (lambda m: m["training"]["scores"].pop("interval"), "damaged"),
        (lambda m: m["thresholds"].update(rest=0.5), "damaged"),
        (lambda m: m["training"].update(a=json.loads("[" * 99 + "]" * 99)), "damaged"),
        (lambda m: m["training"].update(a=[[]] * 2_200_000), "limit of 8 MiB"),
        (lambda m: m.update(steps=[m["steps"][0] | {"fitted": {"dict": {}}}] * 300), "256 steps"),
        (lambda m: m["recipe"]["signal"].update(notch=1e-9), "No filter"),
        (lambda m: (m["signal"].update(rate=1e-9), m["recipe"].update(signal={})), "limit of 1 Hz"),
        (lambda m: m["signal"].update(rate=5e4, channels=["C3"] * 999), "limit of 4,000,000"),
        (lambda m: m["steps"][0].update(step="net", package="nets"), "'net' from the package nets"),
        (lambda m: m["steps"][0].update(step="net", package="a; rm b"), "damaged"),
    ],
)
def test_refusals_name_the_cause(quick_model, tmp_path, change, cause):
    with pytest.raises(BciError, match=cause):
        load_model(rewritten(quick_model, tmp_path / "a.bci", change))


def test_a_packing_with_no_bound_is_not_unpacked(quick_model, tmp_path):
    with (
        zipfile.ZipFile(quick_model) as old,
        zipfile.ZipFile(tmp_path / "a.bci", "w", zipfile.ZIP_BZIP2) as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name))
    with pytest.raises(BciError, match="damaged"):
        load_model(tmp_path / "a.bci")
