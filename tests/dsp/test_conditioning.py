import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bci_server.dsp.filters import CausalFilter
from bci_server.dsp.holes import Break, HoleBridge
from bci_server.dsp.resampler import DELAY, Resampler
from bci_server.dsp.ring_buffer import RingBuffer

NOISE = np.random.default_rng(0).normal(size=(2, 1000))
cuts = st.lists(st.integers(0, 1000), max_size=12).map(sorted)


@given(cuts)
def test_the_ring_buffer_always_holds_the_newest_samples(places):
    ring = RingBuffer(2, 97)
    for piece in np.split(NOISE, places, axis=1):
        ring.append(piece)
        start = max(0, ring.written - 97)
        assert np.array_equal(ring.stretch(start, ring.written), NOISE[:, start : ring.written])
    ends = range(940, 1001, 20)
    assert np.array_equal(ring.windows(ends, 30), [NOISE[:, end - 30 : end] for end in ends])
    with pytest.raises(IndexError):
        ring.stretch(900, 950)


@given(cuts)
def test_the_filter_equals_scipy_on_the_whole_signal_less_its_first_sample(places):
    causal = CausalFilter(160, (1, 40))
    ours = np.hstack([causal(piece) for piece in np.split(NOISE + 60_000, places, axis=1)])
    sections = signal.butter(4, (1, 40), "band", fs=160, output="sos")
    assert ours == pytest.approx(signal.sosfilt(sections, NOISE - NOISE[:, :1]), abs=1e-6)


def test_the_notch_removes_mains():
    hum = np.sin(2 * np.pi * 50 * np.arange(1000) / 250)[np.newaxis]
    assert np.abs(CausalFilter(250, None, 50)(hum)[0, -100:]).max() < 0.01


@pytest.mark.parametrize("rate", [128, 250, 256, 500.37, 2048])
def test_resampling_gives_the_same_wave_a_fixed_delay_later(rate):
    def wave(times):
        return 60_000 + np.sin(2 * np.pi * 12 * times) + np.cos(2 * np.pi * 29 * times)

    resampled = Resampler(rate, 160)(wave(np.arange(3 * rate) / rate)[np.newaxis])[0]
    times = np.arange(len(resampled)) / 160 - DELAY / min(rate, 160)
    assert len(resampled) == pytest.approx(480, abs=1)
    assert resampled[40:] == pytest.approx(wave(times)[40:], abs=0.02)


def test_resampling_does_not_fold_high_frequencies_into_the_band():
    tone = np.sin(2 * np.pi * 148 * np.arange(2048) / 1024)[np.newaxis]
    assert np.abs(Resampler(1024, 160)(tone)[0, 40:]).max() < 0.002


@given(cuts, st.sampled_from([128, 250, 1000]))
def test_resampling_does_not_depend_on_chunks(places, rate):
    resample = Resampler(rate, 160)
    pieces = [resample(piece) for piece in np.split(NOISE, places, axis=1)]
    assert np.hstack(pieces) == pytest.approx(Resampler(rate, 160)(NOISE), abs=1e-12)


def test_a_short_hole_repeats_the_last_sample_and_a_long_one_breaks():
    bridge = HoleBridge(1, rate=20)
    first = list(bridge(np.array([[np.nan, 1, np.nan, np.inf, 2.0]])))
    assert np.hstack([piece.samples for piece in first]).tolist() == [[1, 1, 1, 2]]
    held, broken, resumed = bridge(np.array([[3.0]]), missing=10)
    assert (held.samples.tolist(), broken, resumed.start) == ([[2, 2]], Break(8), 15)
