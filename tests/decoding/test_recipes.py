import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_server.core.errors import BciError
from bci_server.decoding.recipe_file import load_recipe, shipped_recipes
from bci_server.decoding.step_builder import build_steps


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("logistic.use=logstic", "did you mean 'logistic'"),
        ("tangent-space.band=[[8, 13]]", "did you mean 'bands'"),
        ("tangent.bands=[]", "did you mean 'tangent-space'"),
        ("window.lenght=1", "did you mean 'length'"),
        ("window.length=-1", "greater than or equal to 0.1"),
        ("logistic.c=nan", "logistic.c cannot be nan"),
        ("signal.band=[30, 7]", "low edge must come first"),
        ("logistic.use=hjorth", "'hjorth' takes windows but would get features"),
        ("length", "is not a setting"),
    ],
)
def test_a_mistake_in_a_recipe_is_named_with_its_fix(quick_recipe, setting, words):
    with pytest.raises(BciError, match=words):
        load_recipe(quick_recipe, [setting])


def test_a_mistyped_or_newer_recipe_is_refused(tmp_path):
    with pytest.raises(BciError, match="did you mean 'motor'"):
        load_recipe("moter")
    (tmp_path / "new.toml").write_text("version = 2")
    with pytest.raises(BciError, match="newer bci-server"):
        load_recipe(tmp_path / "new.toml")


def test_set_reaches_sections_steps_and_nested_steps():
    recipe = load_recipe("emotion", ["window.hop=2", "crossings.order=8", "linear-svm.use=lda"])
    steps = build_steps(recipe.steps)
    assert (recipe.window.hop, steps[1].of[1].order, type(steps[-1]).__name__) == (2, 8, "Lda")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_saved_on_windows_is_the_same_recipe(quick_recipe, tmp_path, encoding):
    path = tmp_path / quick_recipe.name
    path.write_text(quick_recipe.read_text(), encoding, newline="\r\n")
    assert load_recipe(path) == load_recipe(quick_recipe)


VALUES = ["0", "-1", "1e999", "nan", '""', "[]", "[[]]", "{}", "true", '[{use="x"}]', "1979-05-27"]


@settings(max_examples=300)
@given(st.sampled_from(sorted(shipped_recipes())), st.data())
def test_a_mutated_recipe_loads_or_gets_our_error(tmp_path, name, choices):
    lines = shipped_recipes()[name].read_bytes().splitlines()
    index = choices.draw(st.integers(0, len(lines) - 1))
    revalued = st.sampled_from(VALUES).map(
        lambda v: lines[index].split(b"=")[0] + b"=" + v.encode()
    )
    lines[index] = choices.draw(revalued | st.binary(max_size=8) | st.sampled_from(lines))
    (tmp_path / "mutated.toml").write_bytes(b"\n".join(lines))
    with contextlib.suppress(BciError):
        assert (
            build_steps(load_recipe(tmp_path / "mutated.toml").steps)[-1].gives == "probabilities"
        )
