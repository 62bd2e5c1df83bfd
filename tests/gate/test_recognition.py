import numpy as np
import pytest

from bci_server.core.channels import canonical
from bci_server.core.signal import SignalInfo
from bci_server.dsp.holes import Piece
from bci_server.gate.gate import SignalGate
from bci_server.gate.quality import NOT_EEG, Fault
from bci_server.recordings.labels import load_run
from bci_server.recordings.readers import open_recording
from bci_server.sources.simulator.person import SIMULATED
from benchmarks import faults_signals
from benchmarks.faults_clean import count
from benchmarks.faults_signals import Splice
from tests.support.signals import imagining, samples_of

EIGHT = ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4")


def findings(samples, info, moving=True, hop=0.125):
    """By the time at which each window ends."""
    gate = SignalGate(info, 2, hop, samples.shape[1], (lambda dead: False) if moving else None)
    gate.append(Piece(0, samples))
    times = np.arange(hop, samples.shape[1] / info.rate, hop)
    ends = np.ceil(times * info.rate).astype(int).tolist()
    return dict(zip(times.tolist(), gate.findings_at(ends), strict=True))


def spliced(signal, make, before, after):
    samples, info = signal
    cut, end = round(before * info.rate), round((before + after) * info.rate)
    fault = make(Splice(info, samples[:, :cut], samples[:, cut:end]))
    return np.hstack([samples[:, :cut], fault]), info


@pytest.fixture(scope="module")
def real(data):
    recording = open_recording(data / "eegmmidb/S007/S007R04.edf")
    names = [canonical(name) for name in recording.info.channels]
    return samples_of(recording)[[names.index(name) for name in EIGHT]], SignalInfo(EIGHT, 160)


@pytest.fixture(scope="module")
def simulated():
    return imagining("rest", 60), SIMULATED


@pytest.mark.parametrize("kind", faults_signals.NOT_EEG)
def test_what_is_not_eeg_is_refused_within_three_seconds(real, kind):
    before = 46 if "45 s" in kind else 10
    found = findings(*spliced(real, faults_signals.NOT_EEG[kind], before, 10))
    assert not any(one.faults for t, one in found.items() if t <= before)
    assert all(one.faults and not one.eeg for t, one in found.items() if t >= before + 3)


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("pink noise", Fault.STATIC),
        ("a sine", Fault.TONE),
        ("one electrode on all channels", Fault.ONE_SIGNAL),
        ("a loop of 1 s", Fault.REPEATS),
    ],
)
@pytest.mark.parametrize("moving", [True, False])
def test_it_is_named_and_eeg_is_known_again(simulated, kind, fault, moving):
    samples, info = spliced(simulated, faults_signals.NOT_EEG[kind], 8, 8)
    samples = np.hstack([samples, simulated[0][:, 16 * 256 : 24 * 256]])
    found = findings(samples, info, moving, 0.125 if moving else 1)
    assert not found[11].eeg
    assert set(found[15].faults.values()) == {fault}
    assert found[23].eeg and not found[23].faults


@pytest.mark.parametrize("rate", [125, 250, 512, 2048])
@pytest.mark.parametrize("n_channels", [8, 64])
def test_noise_from_the_start_gives_no_clean_window(rate, n_channels):
    info = SignalInfo(tuple(map(str, range(n_channels))), rate)
    noise = np.random.default_rng(0).normal(4200, 2, (n_channels, 5 * rate))
    assert all(
        NOT_EEG & {*one.faults.values()} for t, one in findings(noise, info).items() if t >= 2
    )


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("half the gain", Fault.GAIN),
        ("twice the gain", Fault.GAIN),
        ("half the gain at C3", Fault.GAIN),
        ("a bridge at C3", Fault.BRIDGED),
        ("C4 dries at once", Fault.CONTACT),
    ],
)
def test_a_change_at_the_cap_is_found_once_and_named(real, kind, fault):
    found = findings(*spliced(real, faults_signals.CHANGES[kind], 30, 30))
    (when,) = [t for t, one in found.items() if one.changed]
    assert 30 < when <= 40
    assert set(found[when].faults.values()) == {fault}


def test_closing_the_eyes_is_no_change_at_the_cap(data):
    opened, closed = (open_recording(data / f"eegmmidb/S001/S001R0{n}.edf") for n in (1, 2))
    samples = np.hstack([samples_of(opened)[:, :4800], samples_of(closed)[:, :3200]])
    assert not any(one.changed or not one.eeg for one in findings(samples, opened.info).values())


@pytest.mark.parametrize(
    ("pattern", "sites"),
    [
        ("flicker/sub-03/*1.edf", ()),
        ("flicker/sub-03/*1.edf", ("O1", "O2")),
        ("ssvep/*21.20.04.csv.gz", ()),
        ("siena/PN13/PN13-2.edf", ()),
        ("emotion/S13/*.edf", ()),
        ("chbmit/*NonSeizure.edf", ()),
    ],
)
def test_real_eeg_from_other_amplifiers_passes(data, pattern, sites):
    counts = count(load_run(min(data.glob(pattern))), sites)
    assert counts["clean"] > 200
    assert counts["refused"] + counts["settling"] < 0.01 * counts["clean"]
