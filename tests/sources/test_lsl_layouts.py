"""How devices describe themselves, each through a real outlet."""

import asyncio
import os
import re
from pathlib import Path

import numpy as np
import pytest

from bci_server.core.overrides import Overrides
from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.sources.lsl.library import pylsl
from bci_server.sources.lsl.source import LslSource
from benchmarks.loopback import PORTS_EACH
from tests.support.amplifier import Amplifier, outlet, unique_name
from tests.support.live import running
from tests.support.processes import output_of, refusal
from tests.support.signals import MOTOR_STRIP, assert_same_predictions, events_of, imagining

STRIP = MOTOR_STRIP.channels
SAMPLES = imagining("left", 3, MOTOR_STRIP)
COUNTERS = np.vstack([np.arange(768), np.full(768, 1.7e9), np.zeros(768), np.full(768, 93)])

LAYOUTS = {
    "volts": (SAMPLES * 1e-6, {"unit": "volts"}),
    "millivolts": (SAMPLES * 1e-3, {"unit": "mV"}),
    "unit 0": (SAMPLES * 1e-6, {"unit": "0"}),
    "unit -6": (SAMPLES, {"unit": "-6"}),
    "int16": ((SAMPLES * 100).round().astype(int), {"form": "int16", "scaling_factor": 0.01}),
    "decimal comma": (SAMPLES * 2, {"scaling_factor": "0,5"}),
    "offset": (SAMPLES + 60_000, {}),
    "counters as EEG": (
        np.vstack([COUNTERS, SAMPLES]),
        {"labels": ["Counter", "Timestamp", "Trigger", "Battery", *STRIP], "type": "EEG"},
    ),
    "spelling and order": (SAMPLES[::-1], {"labels": ["EEG C4-REF", "cz..", "C3-LE"]}),
    "typed signal": (SAMPLES, {"kind": "signal"}),
    "no labels": (SAMPLES, {"labels": 3, "overrides": Overrides(channels=STRIP)}),
    "undeclared volts": (SAMPLES * 1e-6, {"overrides": Overrides(unit="V")}),
}


def test_discovery_is_confined_to_this_machine():
    settings = Path(os.environ["LSLAPICFG"]).read_text()
    assert "ResolveScope = machine" in settings
    # liblsl falls back to broadcast in silence. Its port shows that it took these settings.
    stream = outlet(unique_name(), 1)
    port = int(re.search(r"<v4data_port>(\d+)", stream.xml)[1])
    assert 0 <= port - int(re.search(r"BasePort = (\d+)", settings)[1]) < PORTS_EACH


def test_a_missing_configuration_is_refused_and_does_not_fall_back_to_broadcast():
    assert "does not exist" in refusal("streams", env={"LSLAPICFG": "nowhere.cfg"})


def test_a_liblsl_that_is_broken_or_too_old_gets_one_sentence(tmp_path):
    (tmp_path / "liblsl.so").write_text("no library")
    assert "cannot be loaded" in refusal("streams", env={"PYLSL_LIB": "liblsl.so"})
    # A library that loads, and lacks the functions that pylsl asks for.
    assert "too old" in refusal("streams", env={"PYLSL_LIB": np._core._multiarray_umath.__file__})


def test_escape_codes_in_names_do_not_reach_the_terminal():
    name, red = unique_name(), "\x1b[31m\x9b0m"
    with Amplifier(name + red, MOTOR_STRIP, labels=[f"C3{red}", "Cz", "C4"], source_id=name):
        report = output_of("streams", name, "--check", "--seconds", 2)
    assert "C3 [31m" in report and not {"\x1b", "\x9b"} & set(report)


@pytest.mark.parametrize("case", LAYOUTS)
async def test_a_layout_gives_the_predictions_of_plain_microvolts(quick_model, case):
    samples, described = LAYOUTS[case]
    name, described = f"Bob's {unique_name()}", {"labels": STRIP} | described
    source = LslSource(name, described.pop("overrides", None))
    signal = outlet(name, **described)
    own_markers = outlet(name, 1, rate=0, kind="Markers", form="string")
    async with running(source, quick_model) as watcher:
        assert await asyncio.to_thread(signal.wait_for_consumers, 30)
        signal.push_chunk(samples.T.tolist())
        last = await watcher.until(type="prediction", t=3)
    expected = events_of([load_model(quick_model)], MOTOR_STRIP, SAMPLES)
    assert_same_predictions(watcher.events, expected, 2e-3)
    assert 0 < pylsl.local_clock() - last["timestamp"] < 30
    assert not own_markers.have_consumers()


@pytest.mark.parametrize(
    ("described", "words"),
    [
        ({"labels": 3}, "give a channel map with --channels"),
        ({"labels": ["A1", "A2", "A3"]}, "give a channel map with --channels"),
        ({"labels": ["C3", "C4"]}, "lacks Cz"),
        ({"labels": STRIP, "rate": 50}, "50 Hz is too low"),
        ({"labels": STRIP, "rate": 96_000}, "at most 50,000 Hz"),
        ({"labels": 1025}, "1 to 1,024"),
        ({"labels": 1, "rate": 0, "form": "string"}, "carries markers"),
    ],
)
async def test_an_unusable_stream_is_explained_and_not_decoded(quick_model, described, words):
    stream = outlet(name := unique_name(), **described)
    async with running(name, quick_model) as watcher:
        assert (await watcher.detail(words))["state"] == "waiting"
    assert {event.get("command", "stop") for event in watcher.events} == {"stop"}
    del stream


async def test_two_streams_of_one_name_are_reported_with_how_to_choose(quick_model):
    name = unique_name()
    one, two = (outlet(name, STRIP, source_id=f"{name}-{number}") for number in (1, 2))
    async with running(f"{name}@{name}-2", quick_model):
        assert await asyncio.to_thread(two.wait_for_consumers, 30)
        assert not one.have_consumers()
    await asyncio.sleep(1.5)
    async with running(name, quick_model) as watcher:
        detail = (await watcher.detail("2 streams answer"))["detail"]
    assert f"{name}@{name}-1" in detail and f"{name}@{name}-2" in detail


def test_streams_lists_and_checks_channel_by_channel():
    info = SignalInfo(("C3", "Cz", "C4", "Fz", "Pz", "P3", "P4", "Battery"), 256.0)
    amplifier = Amplifier(info=info, chunk=64)
    amplifier.true_rate = 200
    hum = 400 * np.sin(2 * np.pi * np.arange(64) * 60 / 256)
    amplifier.alter = lambda x: np.vstack([0 * x[0], 0 * x[1] + 187_500, x[2] + hum, x[3:]])
    with amplifier, Amplifier(info=MOTOR_STRIP, labels=3) as bare:
        bare.alter = lambda x: x * 1e-6
        report = output_of("streams", amplifier.name, "--check")
        other = output_of("streams", bare.name, "--check", "--seconds", 2)
    rows = {line.split()[0]: line for line in report.splitlines() if line}
    findings = {"C3": "flat", "Cz": "railed", "C4": "mains", "Pz": "good", "Battery": "not EEG"}
    assert [label for label, words in findings.items() if words not in rows[label]] == []
    assert "declares 256 Hz but delivers" in report
    assert "have no labels" in other and "--unit V" in other
