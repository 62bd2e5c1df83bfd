"""The page for one who replays, on a phone, by keyboard, and through a screen reader."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, Tab, chromium
from tests.support.processes import Server, wait_until

VIEWS = ("Set up", "Train", "Drive", "Watch", "Replay")
# Two controls that free the chair, one above the other. Each goes when it is pressed.
STACK = """() => {
    window.freed = [];
    for (const name of ["First", "Second"]) {
        const button = document.createElement("button");
        button.textContent = name;
        button.onclick = () => freed.push(name) && button.remove();
        button.style.display = "block";
        button.dataset.frees = "";
        button.ariaDisabled = true;
        document.querySelector("body > header").append(button);
    }
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def replay(quick_model):
    with Server("serve", "--replay", "calibration", "--model", quick_model, "--loop") as server:
        yield server


def holds(server):
    return server.get("/v1/status").json()["stations"][0]["holds"]


def test_the_timeline_steers_a_replay_and_shows_its_labels_moves_and_score(browser, replay):
    def state():
        return replay.get("/v1/replay").json()

    with Tab(browser) as tab:
        page = tab.page
        page.goto(replay.url)
        expect(page.locator("#lane-labels > div").first).to_be_visible()
        page.get_by_label("Speed").select_option("8")
        expect(page.locator("#hits")).to_have_text(re.compile(r"[1-9]\d* of \d+ cues"))
        expect(page.locator('#lane-moves [data-verdict="hit"]').first).to_be_visible()

        tab.press("Pause")
        expect(page.locator("#reason")).to_have_text("The replay is paused")
        seek = page.get_by_label("Position in the recording")
        box, length = seek.bounding_box(), state()["duration"]
        seek.click(position={"x": 0.75 * box["width"], "y": 10})
        wait_until(lambda: state()["position"] == pytest.approx(0.75 * length, abs=1))
        there = state()["position"]
        expect(seek).to_have_value(re.compile(f"^{int(there)}"))
        seek.press("ArrowLeft")
        wait_until(lambda: state()["position"] == pytest.approx(there - 5, abs=0.2))
        tab.press("Play")
        expect(page.locator("#signal")).to_have_attribute("data-flow", "running")
    assert not tab.errors


@pytest.mark.parametrize(("device", "scheme"), [({}, "light"), (PHONE, "dark")])
def test_every_view_passes_axe_and_fits_the_screen_with_stop_in_sight(
    browser, replay, device, scheme
):
    with Tab(browser, color_scheme=scheme, **device) as tab:
        page = tab.page
        page.goto(replay.url)
        replay.post("/v1/stop")
        expect(page.locator("#held")).to_be_visible()
        for view in VIEWS:
            tab.press(view)
            expect(page.locator('nav [aria-current="page"]')).to_have_text(view)
            assert not tab.violations(), view
            width = page.evaluate("document.documentElement.scrollWidth")
            assert width <= page.viewport_size["width"], view
            page.locator("footer").scroll_into_view_if_needed()
            expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    assert not tab.errors


def test_stop_takes_a_press_that_is_held_and_no_second_click_frees_the_chair(browser, replay):
    with Tab(browser, **PHONE) as tab:
        page = tab.page
        page.goto(replay.url)
        expect(page.locator("#timeline")).to_be_visible()
        page.locator("#stop").hover()
        page.mouse.down()
        expect(page.locator("#held")).to_be_visible()
        page.mouse.up()
        page.locator("#stop").dblclick()
        assert holds(replay) == ["operator"]

        page.evaluate(STACK)
        page.get_by_role("button", name="First").dblclick(delay=80)
        assert page.evaluate("freed") == ["First"]
        page.get_by_role("button", name="Second").click()
        assert page.evaluate("freed") == ["First", "Second"]

        page.get_by_role("button", name="Resume").press("Enter")
        wait_until(lambda: not holds(replay))


def test_a_double_click_on_start_starts_once_and_reports_no_failure(browser, replay):
    with Tab(browser) as tab:
        page, answers = tab.page, []
        page.on("response", lambda answer: answers.append(answer))
        page.goto(f"{replay.url}/?view=train")
        expect(page.locator("#quality")).to_contain_text("good")
        tab.press("Calibrate")
        start = page.get_by_role("button", name="Start", exact=True)
        expect(start).to_be_enabled()
        # Both clicks come before the next frame, so that the second surely meets the same button.
        start.evaluate("button => [button.click(), button.click()]")
        expect(page.locator("#cue")).to_be_visible()
        while len(starts := [a.status for a in answers if "/start" in a.url]) < 2:
            page.wait_for_timeout(50)
        assert starts == [200, 409]

        page.get_by_role("button", name="Cancel").dispatch_event("click", {"detail": 2})
        page.evaluate("fetch('/health')")
        expect(page.locator("#refusal")).to_be_hidden()
        assert replay.get("/v1/calibration").json()["state"] == "recording"


def test_the_demo_that_docker_runs_prints_an_address_that_lets_its_user_in(browser):
    # This spelling stays on loopback, but is not known to, so it is treated as the network.
    with Server("demo", "--no-browser", "--host", "127.1") as server, Tab(browser) as tab:
        address = server.said(r"needs this token: (\S+)")[1].replace("127.1:", "127.0.0.1:")
        tab.page.goto(address)
        expect(tab.page.locator("#origin")).to_have_text("Simulated signal")
        assert "token" not in tab.page.url
        assert httpx.get(f"{tab.page.url}v1/status", trust_env=False).status_code == 401
