import numpy as np

from bci_server.methods.features.waveform import Waveform


def test_each_channel_gives_the_signed_mean_of_each_part():
    windows = np.array([[[1, 3, -2, -4], [0, 0, 5, 7]]], dtype=float)
    assert Waveform(parts=2).fit_transform(windows).tolist() == [[2, -3, 0, 6]]
