import copy
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from bci_server.core.signal import SignalInfo
from bci_server.methods.features.riemann import triangle
from bci_server.methods.motor.band_basis import filter_basis
from bci_server.methods.motor.rhythms import ScalpRhythms
from bci_server.methods.motor.scalp import GRID, leftward, mirror_signs, mode_weights
from bci_server.methods.motor.scalp_tangent import ScalpTangent

INFO = SignalInfo(("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"), 160.0)
WINDOWS = np.random.default_rng(0).normal(0, 10, (90, 8, 320))


def test_a_look_is_the_envelope_that_demodulation_gives():
    times = np.arange(320) / 160
    wave = np.sin(2 * np.pi * 21 * times) * (1 + np.sin(2 * np.pi * times))
    lowpass = signal.butter(3, 3, fs=160, output="sos")
    envelope = np.abs(signal.sosfilt(lowpass, wave * np.exp(-2j * np.pi * 22 * times)))
    looks = (wave @ filter_basis(((19, 25),), 160.0, 320, 4)).reshape(4, 2)
    assert np.hypot(*looks.T) == pytest.approx(envelope[:-80:-20], abs=0.01)


def test_features_do_not_depend_on_batches_the_reference_or_the_gain():
    step, clean = ScalpRhythms(signal=INFO), np.arange(90) % 13 > 2
    whole, memory = step.follow(WINDOWS, step.start(), clean), step.start()
    other = 3 * (WINDOWS - WINDOWS[:, :1])
    parts = [step.follow(other[n : n + 7], memory, clean[n : n + 7]) for n in range(0, 90, 7)]
    assert np.vstack(parts) == pytest.approx(whole, abs=1e-7)


def test_the_second_opinion_is_the_tangent_space_of_the_window_before():
    step, clean = ScalpRhythms(signal=INFO), np.arange(90) % 13 > 2
    step.seconded_, tangent = True, ScalpTangent(signal=INFO).fit(WINDOWS)
    expected = tangent.follow(WINDOWS, tangent.start(), clean)[:-1]
    memory, parts = step.start(), []
    for start, end in pairwise([0, 1, 2, 9, 10, 50, 51, 90]):
        parts.append(step.follow(WINDOWS[start:end], memory, clean[start:end]))
        # What adaptation keeps for going back must not touch the stream that goes on.
        step.follow(WINDOWS[:3], copy.copy(memory), np.ones(3, dtype=bool))
        if start % 2:
            step.catch_up(memory)
    assert np.vstack(parts)[1:, 1500:] == pytest.approx(expected, abs=1e-7)


def test_a_mirrored_head_gives_features_with_the_mirror_signs():
    step = ScalpRhythms(signal=INFO)
    mirrored = step.transform(WINDOWS[:, [1, 0, 4, 3, 2, 7, 6, 5]])
    assert mirrored == pytest.approx(step.transform(WINDOWS) * np.tile(mirror_signs(), 5), abs=1e-7)


def test_leftward_keeps_a_pattern_on_the_right_and_negates_one_on_the_left():
    for site, sign in (("C4", 1), ("C3", -1)):
        source = mode_weights(GRID)[:, GRID.index(site)]
        pattern = triangle(np.outer(source, source))
        assert sign * leftward(pattern) @ pattern > 0.85 * pattern @ pattern
