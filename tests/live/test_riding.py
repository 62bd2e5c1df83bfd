"""Ways of driving and the sensitivity, from the settings to a running station."""

import pytest

from bci_server.cli.terminal import say_changes
from bci_server.core.errors import BciError
from bci_server.core.events import Choice, Help, Ride
from bci_server.live.config import load_stations
from bci_server.server.assembly import assemble_ward
from tests.support.processes import Server
from tests.support.ward import serving


def test_serve_takes_a_way_of_driving_and_publishes_the_riders_events(quick_model, holding_left):
    options = "--drive scan --offer kitchen --offer bed --park-after 45 --turn 1 --advance 2 "
    options += "--pace 3 --model seizure --sensitivity high"
    with (
        Server(
            "serve", "--replay", holding_left, "--model", quick_model, *options.split()
        ) as server,
        server.subscribe("?types=ride,choice,help") as subscriber,
    ):
        assert subscriber.next()["ride"]["state"] == "parked"
        station = server.post("/v1/park").json()
        server.post("/v1/help")
        call = subscriber.until(type="help", state="raised")
        server.said(f"call for help {call['id']} raised")
    assert (station["sensitivity"], station["command"]["command"]) == ("high", "stop")
    assert station["driving"] == {
        "drive": "scan",
        "offers": ["kitchen", "bed"],
        "park_after": 45,
        "turn": 1,
        "advance": 2,
        "pace": 3,
    }


async def test_a_profile_comes_up_as_that_person_and_parked(quick_model, holding_left):
    async with serving(quick_model, replay=holding_left) as served:
        assert (await served.post("/v1/profile", json={"name": "Ann"})).is_success
        await served.post("/v1/resume")
    serve = ("serve", "--replay", holding_left, "--model", quick_model, "--speed", 20)
    with Server(*serve, "--profile", "Ann", "--turn", 2) as server, server.subscribe() as events:
        assert events.next()["ride"]["state"] == "parked"
        events.until(lambda event: event["t"] > 10, reason="parked")
        (station,) = server.get("/v1/status").json()["stations"]
    assert (station["person"], station["holds"]) == ("Ann", [])
    assert (station["driving"]["drive"], station["driving"]["turn"]) == ("direct", 2)
    assert {event["command"] for event in events.of_type("command")} == {"stop"}


def ward_from(tmp_path, settings):
    (tmp_path / "ward.toml").write_text(f"[[station]]\nname = 'a'\nreplay = 'dropout'\n{settings}")
    return assemble_ward(load_stations(tmp_path / "ward.toml"))


def test_a_stations_file_takes_them_too(tmp_path):
    ward = ward_from(tmp_path, "models = ['motor']\ndrive = 'scan'\noffers = ['door']\npace = 4")
    driving = ward.stations["a"].arbiter.driving
    assert (driving.drive, driving.offers, driving.pace) == ("scan", ("door",), 4)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("drive = 'hop'", "'direct', 'steps' or 'scan'"),
        ("offers = ['door']", "no offers"),
        ("drive = 'scan'\noffers = ['help']", "offered already"),
        ("turn = 0", "'turn' is not valid"),
        ("profile = 'Ann'\npace = 0.1", "'pace' is not valid"),
        ("models = ['motor']\ndrive = 'steps'", "scan"),
        ("sensitivity = 'high'", "seizure model"),
        ("profile = 'Ann'\nperson = 'Bob'", "leave out --person"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, settings, words):
    with pytest.raises(BciError, match=words):
        ward_from(tmp_path, settings)


async def test_a_chair_that_does_not_park_says_so(quick_model, holding_left):
    async with serving(quick_model, replay=holding_left) as served:
        assert (await served.post("/v1/park")).status_code == 409


def test_the_terminal_tells_each_state_and_choice_but_not_each_offer(capsys):
    def ride(state, offer=None):
        return Ride(station="told", state=state, drive="scan", detail="Go on.", offer=offer)

    choice, call = Choice(choice="kitchen"), Help(id="a-help-1", state="raised")
    say_changes([ride("choosing", "left"), ride("choosing", "right"), choice, ride("parked"), call])
    assert [line.partition(" s  ")[2] for line in capsys.readouterr().err.splitlines()] == [
        "choosing: Go on.",
        "the rider chose kitchen",
        "parked: Go on.",
        "call for help a-help-1 raised",
    ]
