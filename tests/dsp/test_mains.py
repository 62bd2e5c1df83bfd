import numpy as np
import pytest
from scipy import signal

from bci_server.dsp.holes import Piece
from bci_server.dsp.mains import MainsRemover
from benchmarks.faults_signals import heavy_mains


def background(rate, seconds=20):
    return np.random.default_rng(0).normal(30_000, 5, (4, round(seconds * rate)))


def in_eeg_band(samples, rate):
    return signal.sosfiltfilt(signal.butter(4, (3, 35), "band", fs=rate, output="sos"), samples)


@pytest.mark.parametrize("rate", [125, 128, 160, 200, 250, 256, 500, 2048])
@pytest.mark.parametrize("hertz", [50, 60])
def test_mains_is_found_and_removed_with_its_aliases(rate, hertz):
    clean, remover = background(rate), MainsRemover(rate)
    cleaned = remover(Piece(0, clean + heavy_mains(clean.shape, rate, hertz))).samples
    assert remover.removed_before(1) == hertz
    assert np.abs(cleaned - clean)[:, rate:].max() < 80
    assert in_eeg_band(cleaned - clean, rate)[:, 5 * rate : -rate].std() < 4


def test_light_mains_muscle_and_one_loose_electrode_pass_bit_for_bit():
    samples, hum = background(250), np.sin(2 * np.pi * 50 * np.arange(5000) / 250)
    samples += [[100], [100], [100], [2000]] * hum
    samples[:, 2000:3000] = np.random.default_rng(1).normal(30_000, 500, (4, 1000))
    piece = Piece(0, samples)
    assert MainsRemover(250)(piece) is piece


def test_removal_follows_the_mains_as_it_comes_changes_and_goes():
    samples, remover = background(250, 25), MainsRemover(250)
    samples[:, 500:1500] += heavy_mains((4, 1000), 250, 50)
    samples[:, 1500:2500] += heavy_mains((4, 1000), 250, 60)
    cleaned = remover(Piece(0, samples)).samples
    assert [remover.removed_before(end) for end in (500, 650, 1650, 5200)] == [None, 50, 60, None]
    assert np.array_equal(cleaned[:, :500], samples[:, :500])
    assert np.array_equal(cleaned[:, 5200:], samples[:, 5200:])


def test_a_bridged_hole_does_not_ring():
    samples = background(250, 6) + heavy_mains((4, 1500), 250, 60)
    lost = (np.arange(1500) >= 1000) & (np.arange(1500) < 1023)
    samples[:, lost] = samples[:, 999:1000]
    assert np.abs(MainsRemover(250)(Piece(0, samples, lost)).samples - 30_000)[:, 900:].max() < 150


@pytest.mark.parametrize("seed", range(4))
def test_neither_chunks_nor_later_samples_change_the_result(seed):
    rng, samples = np.random.default_rng(seed), background(160, 8)
    onset = seed * 111
    samples[:, onset:] += heavy_mains((4, 1280 - onset), 160, 60, seed)
    lost = rng.random(1280) < 0.02
    whole, remover = MainsRemover(160)(Piece(0, samples, lost)).samples, MainsRemover(160)
    edges = np.unique(rng.integers(remover.block, 1280, 60))
    parts = zip(np.split(samples, edges, axis=1), np.split(lost, edges), strict=True)
    cut = np.hstack([remover(Piece(0, *part)).samples for part in parts])
    np.testing.assert_allclose(cut, whole, rtol=0, atol=1e-6)


def test_what_a_second_source_of_mains_leaves_of_a_huge_alias_is_notched():
    clean = background(160)
    samples = (
        clean + heavy_mains(clean.shape, 160, 60) + 50 * np.sin(np.arange(3200) * np.pi * 0.75)
    )
    cleaned = [MainsRemover(160, notch)(Piece(0, samples)).samples for notch in (False, True)]
    without, notched = (in_eeg_band(one - clean, 160)[:, 1000:-160].std() for one in cleaned)
    assert notched < 3 < without
