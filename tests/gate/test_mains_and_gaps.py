"""The gate in its stream: under heavy mains, across interruptions, and on real headsets."""

import runpy

import numpy as np
import pytest

from bci_server.core.signal import Chunk, SignalInfo
from bci_server.decoding.decoder import Decoder
from bci_server.decoding.model_file import load_model
from bci_server.gate.quality import Fault
from bci_server.sources.simulator.person import SIMULATED
from benchmarks.faults_signals import Splice, heavy_mains
from tests.support.signals import MOTOR_STRIP, events_of, imagining, moves, of_type

RATE = 256
FOUR = SignalInfo(("Pz", "PO7", "Oz", "PO8"), 250.0)


@pytest.fixture(scope="module")
def model(quick_model):
    return load_model(quick_model)


def readings(model, *chunks, info=MOTOR_STRIP):
    decoder = Decoder(model, info)
    return [reading for chunk in chunks for reading in decoder.push(chunk)]


def under_mains(seconds, hertz=50):
    samples = imagining("left", seconds, MOTOR_STRIP)
    return samples + heavy_mains(samples.shape, RATE, hertz)


@pytest.mark.parametrize("hertz", [50, 60])
def test_heavy_mains_is_a_warning_and_the_chair_moves(model, hertz):
    events = events_of([model], MOTOR_STRIP, under_mains(13, hertz))
    statuses = of_type(events, "status")
    assert "poor_signal" not in {status["state"] for status in statuses}
    assert any(f"heavy mains at {hertz} Hz" in status["detail"] for status in statuses)
    assert {move["command"] for move in moves(events)} == {"left"}


def test_mains_that_begins_later_gives_the_same_readings_however_it_is_cut(model):
    samples = np.hstack([imagining("left", 12, MOTOR_STRIP)[:, :777], under_mains(12)[:, 777:]])
    samples[:, 1500:1510] = samples[:, 2000:2100] = np.nan
    whole = readings(model, Chunk(samples))
    cut = readings(model, *map(Chunk, np.array_split(samples, 301, axis=1)))
    assert [(r.t, r.faults, r.warning) for r in cut] == [(r.t, r.faults, r.warning) for r in whole]
    assert not any(reading.faults for reading in whole if reading.t > 5.75)
    assert cut[-1].probabilities == pytest.approx(whole[-1].probabilities, abs=1e-5)


@pytest.mark.parametrize(
    ("spoil", "expected"),
    [
        (lambda x: x.clip(-600, 600), dict.fromkeys(MOTOR_STRIP.channels, Fault.MAINS)),
        (lambda x: x + [[9], [0], [0]] * heavy_mains(x.shape, RATE, 50), {"C3": Fault.MAINS}),
    ],
)
def test_mains_that_clips_or_stands_out_is_a_fault(model, spoil, expected):
    assert readings(model, Chunk(spoil(under_mains(4))))[-1].faults == expected


@pytest.mark.parametrize("info", [FOUR, SIMULATED])
@pytest.mark.parametrize(("noise", "slope"), [(0, 0), (2, 1), (10, 0)])
def test_mains_alone_is_not_eeg(info, noise, slope):
    empty = np.zeros((len(info.channels), round(8 * info.rate)))
    samples = heavy_mains(empty.shape, info.rate, 60) + Splice(info, empty, empty).noise(
        noise, slope
    )
    assert not any(r.judged for r in readings(load_model("flicker"), Chunk(samples), info=info))


@pytest.mark.parametrize(("seconds", "noise"), [(10, 0), (10, 1), (1.5, 0)])
def test_a_loop_with_samples_missing_at_each_wrap_is_refused(model, seconds, noise):
    loop = imagining("left", 10, MOTOR_STRIP)[:, : round(seconds * RATE)]
    noises = np.random.default_rng(0).normal(0, noise, (4, *loop.shape))
    seen = readings(model, *(Chunk(loop + added, missing=32) for added in noises))
    assert not any(reading.judged for reading in seen if reading.t > seconds + 0.2)
    assert set(seen[-1].faults.values()) == {Fault.REPEATS}


def test_a_loop_is_known_after_a_reconnection_and_new_signal_passes(model):
    first, later = np.hsplit(imagining("left", 16, MOTOR_STRIP), 2)
    for again, judged in ((first, False), (later, True)):
        decoder = Decoder(model, MOTOR_STRIP)
        assert list(decoder.push(Chunk(first)))[-1].judged
        decoder.windows.interrupt()
        assert any(reading.judged for reading in decoder.push(Chunk(again))) == judged


@pytest.mark.parametrize("level", [0, 187_500])
@pytest.mark.parametrize("rows", [slice(None), slice(1)])
@pytest.mark.parametrize(("seconds", "settles"), [(1, False), (30, True)])
def test_the_model_settles_again_after_long_flat_signal(model, level, rows, seconds, settles):
    samples = imagining("rest", 46, MOTOR_STRIP)[:, : (seconds + 16) * RATE]
    samples[rows, 8 * RATE : (8 + seconds) * RATE] = level
    after = [r for r in readings(model, Chunk(samples)) if r.t > 8 + seconds and not r.faults]
    assert (after[0].settling >= 4) == settles


def headset(data, name):
    samples, about = runpy.run_path(data / "headsets/unpack.py")["read"](
        data / f"headsets/{name}.npz"
    )
    return samples, SignalInfo(tuple(about["channels"]), about["rate"])


@pytest.mark.parametrize(
    ("name", "recording"),
    [("flicker", "cyton/sub-2/sub-2_run-3"), ("blink", "muse/sub-27/sub-27_run-1")],
)
def test_real_headsets_get_through(data, name, recording):
    samples, info = headset(data, recording)
    seen = readings(load_model(name), Chunk(samples[:, : round(100 * info.rate)]), info=info)
    assert np.mean([bool(reading.faults) for reading in seen]) < 0.03
