import numpy as np
import pytest

from bci_server.decoding.model_file import load_model
from bci_server.decoding.montage import match_channels
from bci_server.decoding.recipe_file import load_recipe
from bci_server.decoding.windows import WindowStream
from bci_server.recordings.readers import open_recording
from tests.support.signals import MOTOR_STRIP, events_of, imagining, moves, of_type

TIMES = np.arange(3 * 256) / 256
NOISE = np.random.default_rng(0).normal(size=(3, len(TIMES)))
ONE = np.array([[1], [0], [0]])

SPOILERS = {
    "C3: flat": lambda x: x * (1 - ONE),
    "C3: railed": lambda x: np.where(ONE, 187_500, x),
    "C3: railed;": lambda x: np.where(ONE, np.clip(100 * x, -400, 400), x),
    "C3: drowned in mains": lambda x: x + ONE * 300 * np.sin(2 * np.pi * 60 * TIMES),
    "C3: swinging wildly": lambda x: x + ONE * 3000 * np.sin(2 * np.pi * 3 * TIMES),
    "noisy": lambda x: x + 80 * NOISE,
    "losing samples": lambda x: np.where(np.arange(len(TIMES)) % 16 < 10, np.nan, x),
    "--unit V": lambda x: x * 1e-6,
    "--unit mV": lambda x: x * 1e-3,
    "--unit uV": lambda x: x * 1e6,
}


@pytest.mark.parametrize("words", SPOILERS)
def test_bad_signal_is_named_stops_the_move_and_passes(quick_model, words):
    samples = imagining("left", 16, MOTOR_STRIP)
    samples[:, 6 * 256 : 9 * 256] = SPOILERS[words](samples[:, 6 * 256 : 9 * 256])
    events = events_of([load_model(quick_model)], MOTOR_STRIP, samples)
    statuses = [event for event in of_type(events, "status") if event["state"] == "poor_signal"]
    assert any(words in status["detail"] for status in statuses)
    times = [move["t"] for move in moves(events)]
    assert min(times) < 6 and max(times) > 15
    assert not [t for t in times if 6.25 <= t <= 10.75]


def test_real_blinks_pass_the_gate(data):
    recording = open_recording(data / "eegmmidb/S001/S001R04.edf")
    montage = match_channels(["Fp1", "Fp2", "C3", "C4"], recording.info.channels, None)
    stream = WindowStream(load_recipe("motor"), 160, recording.info, montage)
    blinks = 0
    for hops in (hops for chunk in recording.chunks() for hops in stream.push(chunk)):
        if hops.windows is not None and hops.times[-1] < 120:
            blinks += (np.ptp(hops.windows[:, 0], axis=1) > 300).sum()
            assert hops.clean.all()
    assert blinks > 100
