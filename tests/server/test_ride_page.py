"""The rider's page and its course in a real browser, against the demo."""

import json
import math
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from bci_server.server.dashboard.page import STATIC
from tests.server.test_flicker_page import DISPLAY, agree_and_start
from tests.support.browser import PHONE, Tab, chromium
from tests.support.processes import Server, wait_until

COURSE = json.loads((STATIC / "course.json").read_text())

LISTEN = """
    window.heard = [];
    window.SpeechSynthesisUtterance = class { constructor(text) { this.text = text; } };
    speechSynthesis.getVoices = () => [{ lang: "en-GB", localService: %s }];
    speechSynthesis.speak = ({ text }) => heard.push(text);
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) {
        heard.push(this.frequency.value);
        start.call(this, at);
    };
"""
DRIVE = """async ([course, moves]) => {
    const journey = new (await import("/static/js/journey.js")).Journey(course);
    for (const [command, seconds] of moves)
        for (let step = 0; step < 1000; step++) journey.advance(command, seconds / 1000);
    return { ...journey };
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def demo():
    with Server("demo", "--no-browser", "--allow-flicker") as server:
        assert server.said(r"Ride at (\S+)")[1] == f"{server.url}/ride"
        assert summary(server)["ride"]["state"] == "parked"
        yield server


def summary(server):
    return server.get("/v1/status").json()["stations"][0]


def drive_by(server, way, **settings):
    """With offers and moves that wait for the test, however busy the machine is."""
    assert server.post(f"/demo/drive/{way}").is_success
    settings |= {"advance": 3600, "park_after": 3600}
    assert server.post("/v1/driving", json=settings).is_success
    assert server.post("/v1/resume").is_success


def open_page(tab, server, script):
    tab.page.add_init_script(script)
    tab.page.goto(f"{server.url}/ride")
    expect(tab.page.locator("#simulated")).not_to_have_attribute("hidden", "")
    return expect(tab.page.locator("#headline"))


def hears(tab, *sounds):
    def has_heard():
        heard = tab.page.evaluate("heard")
        return any(heard[at : at + len(sounds)] == list(sounds) for at in range(len(heard)))

    wait_until(has_heard, f"the sounds {sounds}")


def turn_sound_on(tab):
    tab.page.locator("#headline").click()
    expect(tab.page.locator("#sound")).to_have_text("Mute")


def test_the_blink_key_wakes_drives_and_brakes_and_each_offer_is_spoken(browser, demo):
    drive_by(demo, "blink", pace=60)
    with Tab(browser) as tab, demo.subscribe() as events:
        page, headline = tab.page, open_page(tab, demo, LISTEN % "true")
        headline.to_have_text("Parked")
        expect(page.locator("#detail")).to_contain_text("twice in a row")
        expect(page.locator("#journey")).to_have_text("Ride to the goal.")
        assert not page.locator("#gate").is_visible() and not tab.violations()
        turn_sound_on(tab)

        page.evaluate("blink.click(), blink.click()")
        headline.to_have_text("forward")
        hears(tab, "forward")
        start = page.locator("#chair-place").get_attribute("transform")
        page.keyboard.press("b")
        headline.to_have_text("Going forward")
        expect(page.locator("#chair-place")).not_to_have_attribute("transform", start)
        expect(page.locator("#journey")).to_contain_text("0 wall touches")
        page.keyboard.press("b")
        events.until(type="command", reason="brake")

        tab.press("Park")
        headline.to_have_text("Parked")
        hears(tab, "Parked", summary(demo)["ride"]["detail"])
        tab.press("Call for help")
        expect(page.locator("#notice")).to_contain_text("Nobody has answered")
        demo.post(f"/v1/help/{summary(demo)['open_help'][0]}/acknowledge")
        hears(tab, "Someone has answered your call.")
        page.keyboard.press("Escape")
        expect(page.locator("#notice")).to_have_text("Stopped by the operator.")
        tab.press("Resume")
        expect(page.locator("#notice")).to_be_hidden()
    assert not tab.errors


def test_on_a_phone_without_a_voice_of_its_own_tones_stand_in(browser, demo):
    drive_by(demo, "blink", pace=60)
    with Tab(browser, **PHONE) as tab:
        headline = open_page(tab, demo, LISTEN % "false")
        turn_sound_on(tab)
        tab.page.evaluate("blink.click(), blink.click()")
        headline.to_have_text("forward")
        hears(tab, 523, 784)
        assert not any(isinstance(sound, str) for sound in tab.page.evaluate("heard"))
        for control in "#headline", "#stop":
            expect(tab.page.locator(control)).to_be_in_viewport(ratio=1)
        demo.post("/demo/cause/dropout")
        headline.to_have_text("Stopped")
    assert not tab.errors


def test_the_targets_are_lit_only_after_consent_and_stop_puts_them_out(browser, demo):
    drive_by(demo, "flicker", drive="steps")
    with Tab(browser, viewport={"width": 700, "height": 560}) as tab:
        open_page(tab, demo, DISPLAY % (60, 10**9))
        expect(tab.page.locator("#gate")).to_be_visible()
        expect(tab.page.locator("#warning-title")).to_be_in_viewport(ratio=1)
        assert not tab.page.locator(".lamp").count()
        agree_and_start(tab)
        expect(tab.page.locator("#headline")).to_be_in_viewport(ratio=1)
        tab.press("Stop")
        expect(tab.page.locator(".lamp")).to_have_count(0)
        wait_until(lambda: summary(demo)["holds"] == ["operator"])
    assert not tab.errors


def test_a_cue_beside_an_offer_is_spoken_without_the_offer_being_repeated(browser, demo):
    drive_by(demo, "blink")
    with Tab(browser) as tab:
        sockets = []
        tab.page.route_web_socket(
            "**/v1/events*", lambda socket: (sockets.append(socket), socket.connect_to_server())
        )
        headline = open_page(tab, demo, LISTEN % "true")
        headline.to_have_text("Parked")
        turn_sound_on(tab)
        # The engine's events for a rider who scans by imagery, whom it takes minutes to wake.
        ride = {"type": "ride", "station": "main", "state": "choosing", "offer": "left"}
        for cue, words in ("rest", "Relax"), ("now", "Now"):
            sockets[-1].send(json.dumps(ride | {"drive": "scan", "detail": "", "cue": cue}))
            expect(tab.page.locator("#scan-cue")).to_have_text(words)
        hears(tab, "left", "Relax", "Now")


def test_the_course_is_timed_and_counts_each_touch_of_a_wall_once(browser, demo):
    chair, route = COURSE["chair"], COURSE["route"]
    legs = [math.dist(a, b) / chair["speed"] for a, b in pairwise(route)]
    quarter = math.pi / 2 / chair["turn"]
    with Tab(browser) as tab:
        tab.page.goto(f"{demo.url}/health")

        def drive(*moves):
            return tab.page.evaluate(DRIVE, [COURSE, moves])

        turns = ("left", quarter), ("fists", legs[1]), ("right", quarter)
        done = drive(("stop", 9), ("fists", legs[0]), *turns, ("fists", legs[2]), ("stop", 9))
        assert done["arrived"] and done["touches"] == 0
        to_goal = (9 - COURSE["goal"]["radius"]) / chair["speed"] + 2 * quarter
        assert done["seconds"] == pytest.approx(to_goal, abs=0.05)

        south = ("right", quarter), ("fists", 20), ("stop", 1), ("fists", 5)
        stuck = drive(*south)
        assert stuck["touches"] == 1 and stuck["y"] == pytest.approx(chair["radius"], abs=0.01)
        assert drive(*south, ("right", 2 * quarter), ("fists", 30))["touches"] == 2


def test_imagery_is_calibrated_when_it_is_asked_for(demo):
    demo.post("/v1/resume")
    with demo.subscribe() as events:
        assert demo.post("/demo/drive/imagery").json()["preparing"] == "imagery"
        events.until(type="prediction", model="motor")
    now = summary(demo)
    assert now["driving"]["drive"] == "direct" and "blink" in now["models"]
    assert "flicker" not in now["models"]
