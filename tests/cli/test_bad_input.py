"""Small files that would fill the memory, and names that would steer the terminal."""

import gzip
import json
import re
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from bci_server.core.signal import Annotation
from tests.support.mutations import rewritten
from tests.support.processes import run
from tests.support.signals import MOTOR_STRIP, imagining, write_edf

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
from bci_server.cli.main import main
main()
"""
ESCAPES = "\x1b[2J\x07\x9b"


def refusal_under_2_gb(*arguments):
    if sys.platform != "linux":
        pytest.skip("needs a limit on memory")
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 2, done.stderr
    return done.stderr


def xdf_chunk(tag, content):
    return b"\4" + struct.pack("<IHI", len(content) + 6, tag, 1) + content


XDF = b"XDF:" + xdf_chunk(
    2,
    b"<info><name>a</name><type>EEG</type><channel_count>1</channel_count>"
    b"<nominal_srate>100</nominal_srate><channel_format>int8</channel_format></info>",
)
SAMPLES = xdf_chunk(3, b"\4" + struct.pack("<I", 500_000) + bytes(1_000_000))


@pytest.mark.parametrize(
    ("name", "head", "megabyte", "count"),
    [
        ("a.xdf.gz", XDF, SAMPLES, 4000),
        ("a.xdf.gz", XDF, SAMPLES, 100),
        ("a.xdfz", XDF, b"\1\2\5\0" * 250_000, 100),
        ("a.csv.gz", b"# fs = 250\nC3\n", b"1\n" * 500_000, 1000),
    ],
    ids=["bytes", "samples", "chunks", "rows"],
)
def test_a_small_packed_recording(name, head, megabyte, count):
    Path(name).write_bytes(gzip.compress(head) + gzip.compress(megabyte) * count)
    assert "expands beyond the limit of 768 MiB" in refusal_under_2_gb("inspect", name)


def test_a_huge_rate(quick_model, quick_recipe):
    cues = [Annotation(1, 4, "left"), Annotation(5, 4, "right")]
    write_edf(Path("a.edf"), imagining("rest", 10, MOTOR_STRIP), MOTOR_STRIP, cues)
    settings = ["--recipe", quick_recipe, "--set", "signal.rate=50000"]
    assert "limit of 16 times" in refusal_under_2_gb("train", "a.edf", *settings, "-o", "a.bci")

    def change(manifest):
        manifest["signal"]["rate"], manifest["recipe"]["window"]["length"] = 50_000, 60

    rewritten(quick_model, Path("a.bci"), change)
    assert "limit of 4,000,000" in refusal_under_2_gb("replay", "a.edf", "--model", "a.bci")


@pytest.mark.parametrize(
    "command",
    ["inspect a.csv", "train a.csv -o new.bci", "replay a.csv --model seizure", "evaluate a.csv"],
)
def test_names_never_steer_the_terminal(command):
    rows = "".join(f"{i % 7},{i % 5},{'up' + ESCAPES if i == 9 else ''}\n" for i in range(999))
    Path("a.csv").write_text(f"# fs = 100\nA{ESCAPES},B,marker\n{rows}", encoding="utf-8")
    done = run(*command.split())
    assert "[2J" in done.stdout + done.stderr
    assert not re.search("[\x07\x1b\x9b]", done.stdout + done.stderr)


def test_logs_and_tracebacks_are_guarded_and_json_keeps_its_meaning():
    code = f"""
import json, logging
from bci_server.cli import main
def fail(**_):
    print(json.dumps({ESCAPES!r}, ensure_ascii=False))
    logging.getLogger("bci_server").error({ESCAPES!r})
    raise ValueError({ESCAPES!r})
main.app = fail
main.main()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert json.loads(done.stdout) == ESCAPES
    assert done.stderr.count("\\u001b[2J\\u0007\\u009b") == 2
    assert not re.search("[\x07\x1b\x9b]", done.stdout + done.stderr)
