from functools import cache

import numpy as np
import pytest
from scipy import signal

from bci_server.core.channels import canonical
from bci_server.core.signal import SignalInfo
from bci_server.dsp.filters import CausalFilter
from bci_server.methods.registry import step_class
from bci_server.recordings.readers import open_recording

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


@cache
def windows_of(path, names=None, rate=None):
    recording = open_recording(path)
    present = [canonical(name) for name in recording.info.channels]
    channels = names.split() if names else present
    samples = np.hstack([chunk.samples for chunk in recording.chunks()])
    samples = samples[[present.index(name) for name in channels]]
    samples = CausalFilter(recording.info.rate, (1, 40))(samples)
    rate = rate or round(recording.info.rate)
    samples = signal.resample_poly(samples, rate, round(recording.info.rate), axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(samples, 2 * rate, axis=1)[:, ::rate]
    return SignalInfo(tuple(channels), rate), windows.transpose(1, 0, 2)


def run_of(data, person, run, *montage):
    return windows_of(data / "eegmmidb" / person / f"{person}R{run:02}.edf", *montage)


def power(x, info, names, low, high):
    """For each window, summed over the named channels."""
    rows = [info.channels.index(name) for name in names.split()]
    hz, density = signal.welch(x[:, rows], info.rate, nperseg=int(info.rate))
    return density[..., (hz >= low) & (hz <= high)].sum(axis=(1, 2))


@pytest.mark.parametrize(
    ("name", "person"),
    [
        ("fastica", "S001"),
        ("fastica", "S007"),
        ("fastica", "S013"),
        ("fastica", "S014"),
        ("infomax", "S007"),
        ("jade", "S003"),
        ("sobi", "S003"),
    ],
)
def test_blinks_go_and_the_motor_rhythm_stays_in_a_held_out_run(data, name, person):
    info, training = run_of(data, person, 4)
    _, raw = run_of(data, person, 8)
    cleaned = step_class(name)(signal=info).fit(training).transform(raw)
    before, after = (power(x, info, "Fp1 Fp2", 1, 4) for x in (raw, cleaned))
    blinking = before > np.quantile(before, 0.8)
    assert after[blinking].sum() < 0.25 * before[blinking].sum()
    for channel in ("C3", "C4"):
        before, after = (power(x, info, channel, 8, 13) for x in (raw, cleaned))
        assert after.sum() == pytest.approx(before.sum(), rel=0.1)
        assert np.corrcoef(np.log(before), np.log(after))[0, 1] > 0.9


def test_motor_channels_alone_pass_unchanged(data):
    info, x = run_of(data, "S007", 4, "C3 Cz C4")
    np.testing.assert_array_equal(step_class("fastica")(signal=info).fit_transform(x), x)


def test_mara_takes_blinks_and_leaves_alpha_on_19_channels(data):
    info, training = run_of(data, "S001", 6, TEN_TWENTY, 128)
    _, blinking = run_of(data, "S001", 8, TEN_TWENTY, 128)
    _, eyes_closed = run_of(data, "S001", 2, TEN_TWENTY, 128)
    step = step_class("fastica")(signal=info, remove="mara").fit(training)

    def share_left(x, *where):
        return power(step.transform(x), info, *where).sum() / power(x, info, *where).sum()

    assert share_left(blinking, "Fp1 Fp2", 1, 4) < 0.35
    assert share_left(eyes_closed, "O1 O2", 8, 13) > 0.8


def test_mara_takes_a_simulated_loose_electrode_out_of_a_14_channel_recording(data):
    info, x = windows_of(min((data / "emotion").rglob("*.edf")))
    assert (len(info.channels), info.rate) == (14, 128)
    noise = np.zeros_like(x)
    noise[:, info.channels.index("P7")] = np.random.default_rng(0).laplace(0, 30, x[:, 0].shape)
    step = step_class("jade")(signal=info, remove="mara").fit(x + noise)
    assert step.transform(noise).var() < 0.05 * noise.var()
    assert len(step.removed_) < 13
