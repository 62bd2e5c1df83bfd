"""A seizure watch never ends in silence."""

import numpy as np

from bci_server.alarms import seizure_monitor
from bci_server.core.signal import SignalInfo
from bci_server.engine.output import Output
from tests.support.amplifier import Amplifier
from tests.support.ward import eventually, seizure_scenario, serving


def state_of(served):
    return served.station.summary()["watch"]


async def test_the_watch_ends_with_the_signal_and_each_end_must_be_silenced():
    with Amplifier() as amplifier:
        async with serving("seizure", lsl=amplifier.name) as served:
            for _ in range(2):
                amplifier.silent = False
                await served.until(type="prediction")
                await eventually(lambda: not state_of(served)["ended"])
                await served.post("/v1/watch/acknowledge")
                amplifier.silent = True
                await eventually(lambda: state_of(served)["ended"])
                assert state_of(served)["since"] and not state_of(served)["acknowledged"]
                assert (await served.post("/v1/watch/acknowledge")).json()["watch"]["acknowledged"]


async def test_a_seizure_model_that_cannot_use_the_source_is_a_watch_that_has_ended(quick_model):
    with Amplifier(info=SignalInfo(("C3", "Cz", "C4"), 256.0)) as amplifier:
        async with serving("seizure", quick_model, lsl=amplifier.name) as served:
            await served.until(type="prediction", model="quick")
            await eventually(lambda: state_of(served)["ended"])
            assert "cannot use this source" in state_of(served)["detail"]
            assert not state_of(served)["in_doubt"]
            assert 'bci_watch_ended{station="main"} 1.0' in (await served.get("/metrics")).text


async def test_a_doubt_that_was_silenced_sounds_again_when_the_signal_goes(monkeypatch):
    monkeypatch.setattr(seizure_monitor, "POOR_FOR", 0.5)
    with Amplifier() as amplifier:
        async with serving("seizure", lsl=amplifier.name) as served:
            await served.until(type="prediction")
            amplifier.alter = lambda samples: samples * (np.arange(len(samples)) > 11)[:, None]
            await eventually(lambda: state_of(served)["in_doubt"])
            assert (await served.post("/v1/watch/acknowledge")).json()["watch"]["acknowledged"]
            amplifier.silent = True
            await eventually(lambda: not state_of(served)["in_doubt"])
            assert state_of(served)["ended"] and not state_of(served)["acknowledged"]


async def test_a_source_that_never_comes_ends_the_watch_but_only_a_watch(monkeypatch):
    monkeypatch.setattr(seizure_monitor, "WAITING_FOR", 0.1)
    async with serving("seizure", lsl="nobody sends this") as served:
        await eventually(lambda: state_of(served)["ended"])
    async with serving(replay="calibration") as served:
        assert state_of(served) is None


async def test_a_bed_that_is_dead_at_a_restart_stays_so_until_it_is_judged():
    with Amplifier() as amplifier:
        async with serving("seizure", lsl=amplifier.name) as served:
            await served.until(type="prediction")
            amplifier.silent = True
            await eventually(lambda: state_of(served)["ended"])
            since = state_of(served)["since"]
        async with serving("seizure", lsl=amplifier.name) as served:
            await served.until(type="command")
            assert (state_of(served)["ended"], state_of(served)["since"]) == (True, since)
            amplifier.silent = False
            await eventually(lambda: not state_of(served)["ended"])
            assert state_of(served)["judged"]


async def test_a_chosen_sensitivity_outlasts_a_restart_until_the_settings_change():
    async def level_and_threshold(served):
        hour = (await served.get("/dashboard/hour")).json()
        return served.station.summary()["sensitivity"], hour["threshold"]

    def choose(served, level):
        return served.post("/v1/watch/sensitivity", json={"sensitivity": level})

    async with serving("seizure", replay="calibration") as served:
        _, normal = await level_and_threshold(served)
        assert (await choose(served, "loud")).status_code == 422
        assert (await choose(served, "high")).json()["sensitivity"] == "high"
        high = await level_and_threshold(served)
        assert high[1] < normal
    for given, expected in [(None, "high"), ("low", "low"), (None, "normal")]:
        async with serving("seizure", replay="calibration", sensitivity=given) as served:
            level, threshold = await level_and_threshold(served)
            assert (level, threshold == high[1]) == (expected, expected == "high")
    async with serving(replay="calibration") as served:
        assert "no seizure model" in (await choose(served, "high")).json()["detail"]


async def test_short_gaps_end_the_watch_only_if_they_leave_nothing_to_judge(tmp_path):
    def gaps(times, seconds):
        return "".join(
            f'[[fault]]\nkind = "dropout"\nat = {at}\nseconds = {seconds}\n' for at in times
        )

    more = gaps(range(5, 30, 5), 0.2) + gaps(range(40, 70, 2), 1.1)
    scenario = seizure_scenario(tmp_path / "gaps.toml", seconds=100, more=more)
    async with serving("seizure", replay=scenario, speed=25) as served:
        told = []
        served.station.outputs.append(output := Output())
        output.on_watch = lambda status: told.append(served.station.arbiter.t)
        await served.until(state="ended")
    assert 40 < told[0] < 60 and 70 < told[-2] < 90 and told[-1] == 100
