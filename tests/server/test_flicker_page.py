"""The page of flickering targets in a real browser, against the real program."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, Tab, chromium
from tests.support.processes import Server, refusal, wait_until

HERTZ = {"left": 13, "fists": 17, "right": 21}
SMALL = {"viewport": {"width": 700, "height": 560}}

# A display of any rate that drops every nth frame. Its time is its own, so load changes nothing.
DISPLAY = """
    window.display = { rate: %s, dropEvery: %s };
    let [time, count, waiting] = [0, 0, []];
    window.requestAnimationFrame = (callback) => waiting.push(callback);
    setInterval(() => {
        count += 1;
        time += 1000 / display.rate;
        if (count %% display.dropEvery) for (const callback of waiting.splice(0)) callback(time);
    }, 8);
"""
WATCH = """(frames) => new Promise((resolve) => {
    const seen = [];
    const look = (time) => {
        const lamps = [...document.querySelectorAll(".lamp")];
        const greys = lamps.map((lamp) => getComputedStyle(lamp).backgroundColor.match(/\\d+/)[0]);
        seen.push([time, ...greys.map(Number)]);
        seen.length < frames ? requestAnimationFrame(look) : resolve(seen);
    };
    requestAnimationFrame(look);
})"""
# The lamps alone: on a busy machine the page would rightly refuse the browser's own frame rate.
LIGHT = """async (hertz) => {
    const lamps = new (await import("/static/js/flicker-targets.js")).Targets();
    lamps.light(hertz, {});
    const draw = (time) => {
        requestAnimationFrame(draw);
        lamps.draw(time, {});
    };
    requestAnimationFrame(draw);
}"""
CLEARANCE = """() => {
    const range = new Range();
    range.selectNodeContents(document.getElementById("cross"));
    const cross = range.getBoundingClientRect();
    const apart = (box) => Math.max(
        box.left - cross.right, cross.left - box.right,
        box.top - cross.bottom, cross.top - box.bottom,
    );
    const others = [...document.querySelectorAll(".target, footer")];
    return Math.min(...others.map((other) => apart(other.getBoundingClientRect())));
}"""
SET_HIDDEN = """(hidden) => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def demo():
    with Server("demo", "--no-browser", "--allow-flicker") as server:
        assert server.get("/v1/flicker").json()["model"] is None, "it starts with blinks"
        assert server.post("/demo/drive/flicker").is_success
        yield server


@pytest.fixture
def server(demo):
    for path in ("/v1/calibration/discard", "/v1/resume"):
        demo.post(path)
    wait_until(lambda: not holds(demo))
    return demo


@contextmanager
def targets(browser, server, rate=60, drop_every=10**9, query="", **options):
    with Tab(browser, **(options or SMALL)) as tab:
        if rate:
            tab.page.add_init_script(DISPLAY % (rate, drop_every))
        tab.page.goto(f"{server.url}/flicker{query}")
        yield tab


def agree_and_start(tab):
    tab.page.get_by_label("I have read this").check()
    tab.press("Start flicker")
    expect(tab.page.locator(".lamp")).to_have_count(3)


def has_ended(tab, why):
    expect(tab.page.locator("#ended")).to_contain_text(why)
    assert not tab.page.locator(".lamp").count()
    assert not tab.page.get_by_label("I have read this").is_checked()


def stays_dark(tab):
    """Once all that ended it is gone."""
    tab.page.get_by_label("I have read this").check()
    expect(tab.page.locator("#start")).to_be_enabled()
    assert not tab.page.locator(".lamp").count()


def holds(server):
    return server.get("/v1/status").json()["stations"][0]["holds"]


def assert_sines(page):
    moves = page.locator(".target").evaluate_all("all => all.map((t) => t.dataset.move)")
    seen = np.array(page.evaluate(WATCH, 120))
    times, greys = seen[:, 0] / 1000, seen[:, 1:].T / 255
    light = np.where(greys <= 0.04045, greys / 12.92, ((greys + 0.055) / 1.055) ** 2.4)
    assert sorted(moves) == sorted(HERTZ)
    for move, values in zip(moves, light, strict=True):
        angles = 2 * np.pi * HERTZ[move] * times
        basis = np.column_stack([np.sin(angles), np.cos(angles), np.ones_like(angles)])
        assert np.std(values - basis @ np.linalg.lstsq(basis, values)[0]) < 0.01
        assert values.std() > 0.3


@pytest.mark.parametrize(
    ("rate", "drop_every", "dropped"),
    [(75, 5, "20% of frames dropped; close"), (144, 10**9, " 0% of frames")],
)
def test_the_light_is_a_sine_of_each_frequency_on_any_display(
    browser, server, rate, drop_every, dropped
):
    with targets(browser, server, rate, drop_every) as tab:
        agree_and_start(tab)
        assert_sines(tab.page)
        expect(tab.page.locator("#display")).to_contain_text(f"Display {rate} Hz")
        expect(tab.page.locator("#display")).to_contain_text(dropped)
    assert not tab.errors


def test_the_light_is_a_sine_on_the_browsers_own_frames(browser, server):
    with targets(browser, server, rate=None) as tab:
        tab.page.evaluate(LIGHT, HERTZ)
        assert_sines(tab.page)


def test_the_cross_keeps_clear_of_every_target_on_any_screen(browser, server):
    with targets(browser, server, rate=None) as tab:
        for hertz in HERTZ, HERTZ | {"feet": 15}:
            tab.page.evaluate(LIGHT, hertz)
            for width, height in (568, 320), (667, 375), (844, 390), (390, 844), (1280, 720):
                tab.page.set_viewport_size({"width": width, "height": height})
                assert tab.page.evaluate(CLEARANCE) >= 20, (width, height, hertz)


def test_a_display_that_is_or_becomes_too_slow_shows_nothing(browser, server):
    with targets(browser, server, 30) as tab:
        tab.page.get_by_label("I have read this").check()
        expect(tab.page.locator("#obstacle")).to_contain_text("runs at 30 Hz and cannot show 21")
        expect(tab.page.locator("#start")).to_be_disabled()
        tab.page.evaluate("display.rate = 60")
        agree_and_start(tab)
        tab.page.evaluate("display.rate = 30")
        has_ended(tab, "cannot show 21 Hz")


def test_it_needs_consent_each_time_drives_and_is_ended_by_every_stop(browser, server):
    with targets(browser, server, **PHONE) as tab:
        page = tab.page
        expect(page.locator("#obstacle")).to_be_hidden()
        expect(page.locator("#start")).to_be_disabled()
        assert not page.locator(".lamp").count()
        assert not tab.violations()
        agree_and_start(tab)
        assert not tab.violations()
        expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
        page.keyboard.press("ArrowUp")
        expect(page.locator("#cue")).to_have_text("Simulated person: Forward")
        expect(page.locator("#command")).to_have_text("Forward")

        wait_until(lambda: page.evaluate("Boolean(document.fullscreenElement)"))
        for stop in (
            # As the browser itself does on Escape in full screen.
            lambda: page.evaluate("document.exitFullscreen()"),
            lambda: page.keyboard.press("Escape"),
            lambda: page.locator("#stop").tap(),
            lambda: server.post("/v1/stop"),
        ):
            stop()
            has_ended(tab, "top")
            wait_until(lambda: holds(server) == ["operator"])
            tab.press("Resume")
            stays_dark(tab)
            agree_and_start(tab)

        page.evaluate(SET_HIDDEN, True)
        has_ended(tab, "hidden")
        page.evaluate(SET_HIDDEN, False)
        stays_dark(tab)
        page.reload()
        expect(page.locator("#obstacle")).to_be_hidden()
        expect(page.locator("#start")).to_be_disabled()
    assert not tab.errors


def test_a_check_shows_its_cues_and_is_cancelled_with_the_flicker(browser, server):
    with targets(browser, server, query="?for=check") as tab:
        agree_and_start(tab)
        expect(tab.page.locator("#cue")).to_have_text("Rest")
        expect(tab.page.locator(".target.cued")).to_have_count(1)
        cue = server.get("/v1/calibration").json()["cues"]["cue"]
        assert tab.page.locator(".target.cued").get_attribute("data-move") == cue
        tab.page.keyboard.press("Escape")
        wait_until(lambda: server.get("/v1/calibration").json()["state"] == "stopped")
        wait_until(lambda: holds(server) == ["calibration", "operator"])


def test_loss_of_contact_or_signal_and_an_alarm_end_it_for_good(browser, server):
    with targets(browser, server) as tab:
        agree_and_start(tab)
        server.process.send_signal(signal.SIGSTOP)
        try:
            has_ended(tab, "no contact")
        finally:
            server.process.send_signal(signal.SIGCONT)
        stays_dark(tab)
        expect(tab.page.locator("#ended")).to_have_text("The flicker has ended. Contact was lost.")

        agree_and_start(tab)
        server.post("/demo/cause/dropout")
        has_ended(tab, "signal")
        stays_dark(tab)
        expect(tab.page.locator("#ended")).to_contain_text("The signal was lost.")

        agree_and_start(tab)
        server.post("/demo/cause/seizure")
        has_ended(tab, "A seizure alarm is open")
        tab.page.get_by_label("I have read this").check()
        expect(tab.page.locator("#start")).to_be_disabled()
        assert server.post("/v1/alarms/main-1/acknowledge").is_success
        expect(tab.page.locator("#ended")).to_contain_text("A seizure is still being seen.")
        expect(tab.page.locator("body")).not_to_contain_text("alarm is open")
        expect(tab.page.locator("#start")).to_be_disabled()


def test_a_station_that_watches_for_seizures_shows_nothing_without_the_flag(browser):
    watching = ("serve", "--replay", "calibration", "--model", "seizure")
    assert "--allow-flicker" in refusal(*watching, "--model", "flicker", "--port", 0)
    with Server(*watching) as server, targets(browser, server, query="?for=check") as tab:
        tab.page.get_by_label("I have read this").check()
        expect(tab.page.locator("#obstacle")).to_contain_text("--allow-flicker")
        expect(tab.page.locator("#start")).to_be_disabled()
