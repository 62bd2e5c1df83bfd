"""Steps from other packages, and networks in ONNX format."""

import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from scipy.special import softmax

import bci_server as bci
from bci_server.methods.registry import step_class

STEP = '''
from dataclasses import dataclass

import numpy as np

import bci_server as bci


@dataclass(eq=False)
class Loudness(bci.Step):
    """Log variance, less its mean in training."""

    floor: float = bci.parameter(1.0, "added to the variance", gt=0)

    def fit(self, x, y=None):
        self.usual_ = np.log(x.var(axis=-1) + self.floor).mean(axis=0)
        return self

    def transform(self, x):
        return np.log(x.var(axis=-1) + self.floor) - self.usual_
'''
HEAD = """
[signal]
channels = ["C3", "Cz", "C4"]
rate = 128
band = [8, 30]
[trials]
start = 0.5
classes = ["left", "right", "rest"]
"""
CLASSES = ["right", "rest", "left"]
# A hand's rhythm fades on the other side of the head.
WEIGHTS = np.array([[-6, 0, 6], [0, 0, 0], [6, 0, -6]], np.float32)
OFFSETS = np.array([0, 2, 0], np.float32)


def program(*arguments, path=()):
    code = f"import sys; sys.path += {list(path)}; from bci_server.cli.main import main; main()"
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


def test_a_step_of_another_package_is_found_and_its_model_names_the_package():
    Path("site/lab_steps-1.0.dist-info").mkdir(parents=True)
    Path("site/lab_steps.py").write_text(STEP)
    Path("site/lab_steps-1.0.dist-info/METADATA").write_text("Name: lab-steps\nVersion: 1.0\n")
    Path("site/lab_steps-1.0.dist-info/entry_points.txt").write_text(
        "[bci_server.steps]\nloudness = lab_steps:Loudness\nlda = lab_steps:Loudness\n"
    )
    Path("mine.toml").write_text(
        f'steps = [{{use = "loudness", floor = 2}}, {{use = "lda"}}]{HEAD}'
    )
    trained = program("train", "calibration", "--recipe", "mine.toml", "-o", "m.bci", path=["site"])
    assert trained.returncode == 0, trained.stderr

    replayed = program("replay", "calibration", "--model", "m.bci", path=["site"]).stdout
    assert {json.loads(line).get("command") for line in replayed.splitlines()} >= {"left", "right"}
    with pytest.raises(bci.BciError, match="lab-steps"):
        bci.load_model("m.bci")


def network(domain=""):
    """Scores that are linear in each channel's log power."""
    nodes = [
        helper.make_node("Mul", ["eeg", "eeg"], ["squares"]),
        helper.make_node("ReduceMean", ["squares"], ["power"], axes=[2], keepdims=0),
        helper.make_node("Log", ["power"], ["level"], domain=domain),
        helper.make_node("Gemm", ["level", "weights", "offsets"], ["scores"]),
    ]
    graph = helper.make_graph(
        nodes,
        "log power",
        [helper.make_tensor_value_info("eeg", TensorProto.FLOAT, [1, 3, 256])],
        [helper.make_tensor_value_info("scores", TensorProto.FLOAT, [1, 3])],
        [numpy_helper.from_array(WEIGHTS, "weights"), numpy_helper.from_array(OFFSETS, "offsets")],
    )
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])


def fitted(shape=(4, 3, 256), labels=("left", "right"), **changes):
    step = step_class("onnx")(**{"file": "net.onnx", "classes": tuple(CLASSES)} | changes)
    return step.fit(np.ones(shape), np.resize(labels, shape[0]))


def test_a_network_gives_what_numpy_computes():
    onnx.save(network(), "net.onnx")
    x = np.random.default_rng(0).normal(0, 10, (7, 3, 256))
    expected = softmax(np.log((x**2).mean(axis=2)) @ WEIGHTS + OFFSETS, axis=1)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fitted())).transform(x), expected, 1e-4)


@pytest.fixture
def served():
    Path("lab").mkdir()
    onnx.save(network(), "lab/net.onnx")
    step = f'steps = [{{use = "onnx", file = "net.onnx", classes = {CLASSES}}}]'
    Path("lab/net.toml").write_text(step + HEAD)
    bci.train("calibration", "lab/net.toml").save("net.bci")
    Path("lab/net.onnx").unlink()


def test_a_network_gets_thresholds_and_the_gate_and_needs_its_file_no_more(served):
    model = bci.load_model("net.bci")
    assert model.training["scores"]["above_chance"]
    moves = {e.command for e in bci.replay("calibration", model) if e.type == "command"}
    assert moves == {"left", "right", "stop"}
    cap_off = np.random.default_rng(0).normal(0, 0.01, (3, 1280))
    events = bci.Decoder(model, ["C3", "Cz", "C4"], 128).push(cap_off)
    assert [e.reason for e in events if e.type == "command"][-1] == "poor_signal"


def test_a_network_cannot_read_other_files(served):
    onnx.save(network(), "net.onnx", save_as_external_data=True, size_threshold=0, location="w")
    with pytest.raises(bci.BciError, match="another file"):
        fitted()

    content = Path("net.onnx").read_bytes()
    with zipfile.ZipFile("net.bci") as sound, zipfile.ZipFile("altered.bci", "w") as altered:
        manifest = json.loads(sound.read("model.json"))
        place = manifest["steps"][0]["fitted"]["dict"]["network_"]
        place["shape"] = [len(content)]
        changed = {"model.json": json.dumps(manifest), f"arrays/{place['array']}": content}
        for name in sound.namelist():
            altered.writestr(name, changed.get(name) or sound.read(name))
    with pytest.raises(bci.BciError, match="another file"):
        bci.load_model("altered.bci")

    onnx.save(network("com.microsoft"), "net.onnx")
    with pytest.raises(bci.BciError, match="no standard operator"):
        fitted()


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        ({"shape": (4, 3, 200)}, "window.length"),
        ({"classes": ("left", "right")}, "gives 3 values"),
        ({"labels": ("left", "feet")}, "no output for feet"),
        ({"output": "probabilities"}, "logits"),
        ({"file": __file__}, "cannot be loaded"),
        ({"file": ""}, "needs a network"),
    ],
)
def test_a_network_that_does_not_fit_says_how(mistake, advice):
    onnx.save(network(), "net.onnx")
    with pytest.raises(bci.BciError, match=advice):
        fitted(**mistake)
