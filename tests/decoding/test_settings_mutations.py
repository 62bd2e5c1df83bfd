"""However a file or option that people write is mistyped, it works or gets our own error."""

import contextlib
import json
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_server.core.errors import BciError
from bci_server.core.overrides import Overrides, parse_channel_map
from bci_server.decoding.recipe_file import load_recipe
from bci_server.live.config import load_stations
from bci_server.recordings.labels import parse_labels
from bci_server.sources.scenario import load_scenario
from tests.support.mutations import EDITS, ODD_VALUES, fuzzed, mutate, replace_value

STORED = Path(__file__).parents[1] / "stored" / "1"
READERS = {
    "recipe.toml": load_recipe,
    "scenario.toml": lambda path: next(load_scenario(path, Overrides()).chunks(1)),
    "stations.toml": load_stations,
}
OPTIONS = {
    "T1=left, S 2=right": parse_labels,
    "A1=C3;A2=Cz": lambda text: Overrides(channels=parse_channel_map(text)).rename(["A1", "A2"]),
    "band-power.bands=[[8, 12.5]]": lambda text: load_recipe("ssvep", [text]),
}


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value).replace("NaN", "nan")


def write_toml(path, content):
    path.write_text("".join(f"{key} = {as_toml(value)}\n" for key, value in content.items()))


@pytest.mark.parametrize("name", READERS)
@fuzzed
@given(edits=EDITS)
def test_bytes_changed(tmp_path, name, edits):
    (tmp_path / name).write_bytes(mutate((STORED / name).read_bytes(), edits))
    with contextlib.suppress(BciError):
        READERS[name](tmp_path / name)


@pytest.mark.parametrize("name", READERS)
@fuzzed
@given(where=st.integers(0, 2**32), value=ODD_VALUES)
def test_a_value_changed(tmp_path, name, where, value):
    content = tomllib.loads((STORED / name).read_text())
    write_toml(tmp_path / name, content)
    assert READERS[name](tmp_path / name)
    replace_value(content, where, value)
    write_toml(tmp_path / name, content)
    with contextlib.suppress(BciError):
        READERS[name](tmp_path / name)


@pytest.mark.parametrize("text", OPTIONS)
@fuzzed
@given(edits=EDITS)
def test_an_option_changed(text, edits):
    assert OPTIONS[text](text)
    with contextlib.suppress(BciError):
        OPTIONS[text](mutate(text.encode(), edits).decode(errors="surrogateescape"))


@pytest.mark.parametrize("text", ["a = " + "9" * 5000, "steps = " + "[" * 5000])
def test_toml_beyond_what_python_parses(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(BciError, match="not valid TOML"):
        load_recipe(tmp_path / "a.toml")
    with pytest.raises(BciError):
        load_recipe("ssvep", [f"window.length={text.partition('=')[2]}"])
