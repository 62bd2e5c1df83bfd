"""The Replay view in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.processes import Server, wait_until


@pytest.fixture(scope="module")
def shown(quick_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("timeline")
    serve = ("serve", "--replay", "calibration", "--model", quick_model)
    state = {"XDG_STATE_HOME": str(folder)}
    with (
        Server(*serve, cwd=folder, env=state) as server,
        chromium() as browser,
        Tab(browser) as tab,
    ):
        tab.page.goto(server.url)
        tab.press("Replay")
        yield server, tab


def steer(server, **wish):
    return server.post("/v1/replay", json=wish).json()


def test_quick_jumps_add_up(shown):
    server, tab = shown
    steer(server, position=100, paused=True)
    expect(tab.page.locator("#replay-place")).to_contain_text("1:40 of")
    tab.page.get_by_role("button", name="On 10 s").evaluate("b => [1, 2, 3].map(() => b.click())")
    expect(tab.page.locator("#replay-place")).to_contain_text("2:10 of")


def test_the_clock_runs_after_a_drag_that_ends_where_it_began(shown):
    server, tab = shown
    page, seek = tab.page, tab.page.locator("#seek")
    steer(server, position=0, paused=True, speed=4)
    expect(seek).to_have_value("0")
    box = seek.bounding_box()
    page.mouse.move(box["x"] + 1, box["y"] + 10)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 10)
    expect(seek).not_to_have_value("0")
    page.mouse.move(box["x"] - 20, box["y"] + 10)
    page.mouse.up()
    tab.press("Play")
    expect(page.locator("#replay-place")).not_to_contain_text("0:00 of")


def test_a_refused_speed_is_not_left_in_the_box(shown):
    server, tab = shown
    page, speed = tab.page, tab.page.get_by_label("Speed")
    steer(server, speed=2, paused=True)
    expect(speed).to_have_value("2")
    address = re.compile(r"/v1/replay\?")
    page.route(address, lambda route: route.fulfill(status=409, json={"detail": "Not now."}))
    speed.select_option("8")
    expect(page.locator("#refusal")).to_contain_text("Not now.")
    page.unroute(address)
    expect(speed).to_have_value("2")


def test_rest_holds_settling_and_hits_are_drawn_and_named(shown):
    server, tab = shown
    page = tab.page
    steer(server, position=150, paused=False, speed=16)
    wait_until(lambda: server.get("/v1/replay").json()["score"]["hits"])
    server.post("/v1/stop")
    if steer(server)["ended"]:  # On a busy machine the file may be over by now.
        steer(server, position=100)
    wait_until(lambda: '"held"' in server.get("/v1/replay/timeline").text)
    steer(server, paused=True)
    steer(server, position=steer(server)["duration"])
    for verdict in ("rest", "settling", "hit", "held"):
        expect(page.locator(f'.lane > [data-verdict="{verdict}"]').first).to_be_attached()
        expect(page.locator(f'#timeline-legend [data-verdict="{verdict}"]')).to_be_visible()
    sign = "hit => getComputedStyle(document.querySelector(hit), '::before').content"
    assert page.evaluate(sign, '.lane > [data-verdict="hit"]') == '"✓"'
    server.post("/v1/resume")


def test_a_pause_does_not_show_as_lost_signal(shown):
    server, tab = shown
    steer(server, position=0, paused=False, speed=1)
    wait_until(lambda: server.get("/v1/status").json()["stations"][0]["state"] == "live")
    tab.press("Pause")
    wait_until(lambda: "The replay is paused." in server.get("/v1/status").text)
    expect(tab.page.locator("#reason")).to_have_text("The replay is paused")
    lost = tab.page.get_by_text(re.compile("signal (is )?lost", re.IGNORECASE))
    expect(lost.filter(visible=True)).to_have_count(0)
