"""`import bci_server`, against the command line."""

import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import mne
import numpy as np
import pytest

import bci_server as bci
from bci_server.sources.simulator.session import simulated_run
from tests.support.signals import write_edf
from tests.support.trials import command, printed_json

EXAMPLE = Path(__file__).parents[2] / "examples" / "notebook.py"


def read(path):
    return mne.io.read_raw(path, verbose="error")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ann")
    runs = [simulated_run(seed, repeats=2) for seed in (1, 2, 3)]
    return [
        write_edf(
            folder / f"run{number}.edf",
            np.hstack([chunk.samples for chunk in run.recording.chunks()]),
            run.recording.info,
            run.trials,
        )
        for number, run in enumerate(runs)
    ]


def levels(events):
    return [list(event["probabilities"].values()) for event in events if "probabilities" in event]


def test_raws_give_the_command_lines_model_and_events(files, quick_recipe, capsys):
    command("train", *files[:2], "--recipe", quick_recipe, "-o", "shell.bci")
    capsys.readouterr()
    command("replay", files[2], "--model", "shell.bci")
    printed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    bci.train([read(files[0]), files[1]], recipe=quick_recipe).save("me.bci")
    model = bci.load_model("me.bci")
    events = [event.to_dict() for event in bci.replay(read(files[2]), model)]
    assert model.thresholds == bci.load_model("shell.bci").thresholds != {}
    assert [event.get("command") for event in events] == [e.get("command") for e in printed]
    np.testing.assert_allclose(levels(events), levels(printed), atol=2e-6)


def test_evaluate_gives_the_command_lines_figures_as_a_table(files, quick_recipe, capsys):
    printed = printed_json(capsys, *files, "--recipe", quick_recipe, "--set", "window.hop=0.5")
    result = bci.evaluate(map(read, files[::-1]), quick_recipe, settings={"window.hop": 0.5})
    for key in ("accuracy", "confusion", "commands", "warnings"):
        assert result.figures[key] == printed[key]
    assert f"<td>{printed['accuracy']:.3f}</td><td>{printed['chance']:.3f}" in result._repr_html_()
    assert f"{printed['accuracy']:.3f}" in repr(result)


def test_a_decoder_gives_the_replays_events_however_chunks_are_cut(files, quick_model):
    raw = read(files[2])
    decoder = bci.Decoder(quick_model, raw.ch_names, raw.info["sfreq"])
    samples = raw.get_data() * 1e6
    cuts = np.sort(np.random.default_rng(0).integers(0, samples.shape[1], 300))
    pushed = [e.to_dict() for part in np.split(samples, cuts, axis=1) for e in decoder.push(part)]
    replayed = [event.to_dict() for event in bci.replay(raw, quick_model)][: len(pushed)]
    assert {event.get("command") for event in pushed} > {None, "stop"}
    assert [event.get("command") for event in pushed] == [e.get("command") for e in replayed]
    np.testing.assert_allclose(levels(pushed), levels(replayed), atol=2e-6)
    with pytest.raises(bci.BciError, match="n_samples"):
        decoder.push(samples[:, :100].T)


def test_no_signal_can_be_on_both_sides_of_a_split(files, quick_recipe):
    raw = read(files[0])
    for twice in ([raw, files[0]], [raw, raw.copy()], [raw, raw.copy().crop(10, 60)]):
        with pytest.raises(bci.BciError, match="same signal"):
            bci.train(twice, quick_recipe)
    middle = raw.times[-1] / 2
    halves = [raw.copy().crop(0, middle), raw.copy().crop(middle + 0.1)]
    assert len(set(bci.train(halves, quick_recipe).training["files"])) == 2


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: bci.train([]), "no recording"),
        (lambda: bci.train(np.zeros((3, 100))), "path or an MNE Raw"),
        (lambda: bci.replay("absent.edf", "motor"), "absent.edf"),
        (lambda: bci.evaluate("x.edf", split="people"), "person"),
        (lambda: bci.Decoder("motor", ["O1", "O2"], 250), "C3|channels"),
    ],
)
def test_a_mistake_is_named_at_the_call(mistake, advice):
    with pytest.raises(bci.BciError, match=advice):
        mistake()


def test_the_example_runs_on_real_recordings(data):
    runs = [data / "eegmmidb" / "S007" / f"S007R{run:02}.edf" for run in (4, 8, 12)]
    printed = subprocess.check_output([sys.executable, EXAMPLE, *runs], text=True)
    assert all(word in printed for word in (" s  left", " s  right", "chance", "'rest':"))


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bci_server.client; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert all(getattr(bci, name) for name in bci.__all__)


def test_the_version_is_printed(capsys):
    command("--version")
    assert capsys.readouterr().out == f"bci-server {version('bci-server')}\n"
