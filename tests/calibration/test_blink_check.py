import runpy

import numpy as np
import pytest

from bci_server.calibration.blink_check import check_blinks
from bci_server.core.signal import Annotation, SignalInfo
from bci_server.decoding.model_file import load_model
from tests.support.bench import Bench
from tests.support.eyes import CAP, MUSE, lids, without_slow_signal, worn
from tests.support.signals import events_of, of_type, write_edf

CUES = [Annotation(3 + 6 * number, 3, "switch") for number in range(5)]


def blinks(length, size, reaction=0.3):
    return lids(32, *((cue.onset + reaction, length) for cue in CUES), size=size)


def checked(tmp_path, info, samples, cues=CUES):
    trained = check_blinks(write_edf(tmp_path / "check.edf", samples, info, cues))
    (tmp_path / "own.bci").write_bytes(trained.content)
    return load_model(tmp_path / "own.bci"), trained.result


def count_presses(model, info, samples):
    labels = [event["label"] for event in of_type(events_of([model], info, samples), "prediction")]
    return int((np.diff(np.equal(labels, "switch").astype(int)) == 1).sum())


@pytest.mark.parametrize(
    ("info", "signal"),
    [
        (MUSE, lambda reaction: blinks(1.0, 100, reaction)),
        (CAP, lambda reaction: blinks(2.1, 300, reaction)),
        (CAP, lambda reaction: without_slow_signal(blinks(1.0, 400, reaction))),
    ],
    ids=["small", "slow", "filtered at the forehead"],
)
def test_own_settings_find_later_blinks_that_the_standard_ones_miss(tmp_path, info, signal):
    own, result = checked(tmp_path, info, worn(info, signal(0.3)))
    assert result["headline"] == "5 of 5 long blinks were seen" and not result["poor"]
    assert "The standard settings saw 0 of 5." in result["verdict"][-1]
    later = worn(info, signal(1.4))
    assert count_presses(own, info, later) == 5
    assert count_presses(load_model("blink"), info, later) == 0


def test_a_check_with_ordinary_blinks_only_is_poor_and_changes_no_setting(tmp_path):
    own, result = checked(tmp_path, MUSE, worn(MUSE, blinks(0.15, 300)))
    assert result["poor"] and result["headline"].startswith("0 of 5")
    assert "too few long blinks" in result["verdict"][-1]
    assert own.steps[0].size == load_model("blink").steps[0].size


def test_a_press_between_the_cues_makes_it_poor(tmp_path):
    _, result = checked(tmp_path, CAP, worn(CAP, blinks(1, 300) + lids(32, (12.5, 1))))
    assert result["poor"] and "a press came unasked" in result["verdict"][-1]


@pytest.mark.parametrize("name", ["sub-1_long-2", "sub-3_long-1", "sub-5_long-1"])
def test_settings_from_ten_real_blinks_find_the_persons_later_ones(data, tmp_path, name):
    unpack = runpy.run_path(data / "headsets/unpack.py")["read"]
    samples, about = unpack(data / "headsets/blinks" / name[:5] / f"{name}.npz")
    info = SignalInfo(tuple(about["channels"]), about["rate"])
    cues = [Annotation(onset, length, "switch") for onset, length, _ in about["marks"][:10]]
    own, _ = checked(tmp_path, info, samples[:, : 20 * 256], cues)
    later = samples[:, 20 * 256 :]
    standard = count_presses(load_model("blink"), info, later)
    assert 39 >= count_presses(own, info, later) >= standard >= 32


async def test_a_check_is_cued_put_live_and_kept_for_the_person(tmp_path):
    bench = Bench(speed=10)
    async with bench.serving_from(tmp_path):
        await bench.post("profile", name="Ada")
        await bench.post("blink-check/start", trials=4)
        assert "calibration" in bench.station.arbiter.holds
        state = await bench.until(
            lambda state: state["state"] not in ("recording", "training"), "blink-check"
        )
        assert state["result"]["headline"] == "4 of 4 long blinks were seen", state
        await bench.post("blink-check/accept")
        (own,) = bench.station.models
        assert own.is_switch and own.steps[0].size != load_model("blink").steps[0].size

    again = Bench()
    async with again.serving_from(tmp_path):
        await again.post("profile", name="Ada")
        assert again.station.models[0].steps[0].get_params() == own.steps[0].get_params()
