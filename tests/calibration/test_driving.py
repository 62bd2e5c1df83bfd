"""A person's way of driving, and a server that comes up as that person."""

import pytest

from bci_server.calibration.profile import read_profile
from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model, shipped_models
from bci_server.engine.riding.settings import DriveSettings
from bci_server.server.access import Access
from bci_server.server.app import create_app
from tests.support.bench import Bench

SCANS = DriveSettings(drive="scan", offers=("kitchen",), pace=3, turn=1.5)


async def test_each_person_keeps_their_own_way_and_so_does_nobody(tmp_path, quick_model):
    bench = Bench([load_model(quick_model)], speed=1)
    arbiter = bench.station.arbiter
    async with bench.serving_from(tmp_path):
        for mistake, said in [({"drive": "fly"}, "'scan'"), ({"offers": ["bed"]}, "no offers")]:
            assert said in (await bench.post("driving", 422, **mistake))["detail"]
        await bench.post("driving", drive="steps")
        assert (arbiter.ride.state, arbiter.holds) == ("parked", {"operator"})

        await bench.post("profile", name="Ann")
        await bench.post("driving", **SCANS.model_dump())
        await bench.post("resume")
        await bench.post("driving", pace=4)
        assert not arbiter.holds, "the same signals still do the same"
        await bench.post("profile", name="Ben")
        assert arbiter.driving == DriveSettings(drive="steps")
        await bench.post("profile", name="Ann")
        assert arbiter.driving == SCANS.model_copy(update={"pace": 4})
        assert (await bench.post("driving", drive="direct"))["offers"] == []


async def test_the_servers_options_win_over_a_profile_and_are_not_written_into_it(
    tmp_path, person_with
):
    folder = person_with("Ann", switch=shipped_models()["blink"], driving=SCANS)
    bench = Bench(speed=1)
    bench.station.drive_options = {"drive": "steps", "turn": 2}
    async with bench.serving_from(tmp_path):
        await bench.post("profile", name="Ann")
        now = await bench.get("driving")
        assert (now["drive"], now["turn"], now["pace"]) == ("steps", 2, 3)
        assert (now["options"], "three signals" in now["problem"]) == (["drive", "turn"], True)
        assert (await bench.post("driving", pace=2))["drive"] == "steps"
        assert (await bench.post("driving", turn=3))["turn"] == 3
    assert read_profile(folder).driving == SCANS.model_copy(update={"pace": 2, "turn": 3})


@pytest.mark.parametrize("driving", [SCANS, None])
async def test_a_server_comes_up_as_a_person_parked_and_without_a_hold(
    tmp_path, person_with, quick_model, driving
):
    person_with("Ann", quick_model, shipped_models()["blink"], driving=driving)
    bench = Bench([load_model("motor")], speed=1)
    async with bench.serving_from(tmp_path, profiles={"main": "ann"}):
        station = bench.station
        assert (station.person, [m.name for m in station.models]) == ("Ann", ["own", "lids"])
        assert (station.arbiter.ride.state, station.arbiter.holds) == ("parked", set())
        assert station.arbiter.driving.offers == (driving.offers if driving else ())


def test_an_unknown_person_or_a_lost_model_is_refused_but_ends_no_watch(tmp_path, person_with):
    (person_with("Ann", shipped_models()["motor"]) / "own.bci").unlink()
    person_with("Flo", shipped_models()["flicker"])

    def started(name, *models):
        bench = Bench(list(map(load_model, models)))
        create_app(bench.ward, Access(), tmp_path, profiles={"main": name})
        return bench.station

    with pytest.raises(BciError, match=r"no profile 'Anne'.*choose from Ann, Flo"):
        started("Anne")
    with pytest.raises(BciError, match=r"own\.bci does not exist"):
        started("Ann")
    watched = started("Flo", "seizure")
    assert [model.name for model in watched.models] == ["seizure"]
    assert "--allow-flicker" in str(watched.warnings)
