import socket
import subprocess
import sys

import pytest

from bci_server.core.signal import Annotation, SignalInfo
from tests.support.processes import refusal, run
from tests.support.signals import MOTOR_STRIP, imagining, write_edf


@pytest.fixture(autouse=True)
def _files(tmp_path, quick_model):
    samples = imagining("rest", 10, MOTOR_STRIP)
    (tmp_path / "notes.edf").write_text("These are my notes, not a recording.\n" * 20)
    (tmp_path / "me.bci").write_bytes(quick_model.read_bytes())
    write_edf(tmp_path / "bare.edf", samples, MOTOR_STRIP)
    write_edf(tmp_path / "odd.edf", samples, MOTOR_STRIP, [Annotation(1, 4, "up")])
    write_edf(tmp_path / "two.edf", samples[:2], SignalInfo(("C3", "Cz"), 256.0))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("train absent.edf -o new.bci", "absent.edf does not exist"),
        ("train notes.edf -o new.bci", "notes.edf is not"),
        ("train bare.edf -o new.bci", "bare.edf has no labels"),
        ("train odd.edf -o new.bci", "--labels LABEL=left"),
        ("train odd.edf -o bare.edf", "exists and is not a model"),
        ("train odd.edf -o nowhere/new.bci", "nowhere is not a folder"),
        ("replay two.edf --model me.bci", "lacks C4"),
        ("replay bare.edf --model notes.edf", "not a bci-server model"),
        ("serve --replay two.edf --model me.bci", "lacks C4"),
        ("serve --lsl amp --replay bare.edf", "exactly one source"),
        ("serve --replay bare.edf --model moter", "one of blink, flicker, motor, seizure"),
        ("serve --replay bare.edf --webhook nurse", "not a web address"),
        ("evaluate notes.edf", "notes.edf is not"),
    ],
)
def test_a_mistake_gets_one_sentence(command, words, tmp_path):
    assert words in refusal(*command.split())
    assert not (tmp_path / "new.bci").exists()


@pytest.mark.parametrize("command", ["serve --replay bare.edf --model me.bci", "demo"])
def test_a_port_in_use_gets_one_sentence(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is in use" in refusal(*command.split(), "--port", port)


def imported_by(code):
    script = f"import sys; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_slow_libraries_stay_off_the_start_up_and_live_paths():
    assert not imported_by("import bci_server.cli.main") & {"numpy", "fastapi", "pydantic"}
    replay = ["replay", "bare.edf", "--model", "me.bci", "--model", "motor"]
    live = imported_by(f"from bci_server.cli.main import app; app({replay}, standalone_mode=False)")
    assert "scipy" in live and not live & {"sklearn", "mne", "matplotlib", "pandas", "pyriemann"}


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    samples = imagining("rest", 10, MOTOR_STRIP)
    write_edf(tmp_path / "greek.edf", samples, MOTOR_STRIP, [Annotation(1, 4, "δεξιά")])
    result = run("inspect", "greek.edf", env={"PYTHONIOENCODING": "cp1252"})
    assert result.returncode == 0 and r"\u03b4" in result.stdout
