"""Calibration, the person and the way of driving in a real browser. Each sentence is current."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.bench import HANG
from tests.support.browser import Tab, chromium
from tests.support.processes import Server, wait_until

pytestmark = pytest.mark.timeout(2 * HANG)

TASKS = {"sums": "Count <b>down</b>", "song": "Hear a song", "house": "Walk through a house"}
SHOWS = "text => document.querySelector('#cue .cue-words').textContent === text"


def start_own_tasks(tab):
    page = tab.page
    tab.press("Calibrate")
    for hand in ("Left hand", "Right hand"):
        page.get_by_role("checkbox", name=hand).uncheck()
    expect(page.locator("#start")).to_be_disabled()
    for name, text in TASKS.items():
        tab.press("Another task")
        page.get_by_label("Task's name").last.fill(name)
        page.get_by_label("Its cue's text").last.fill(text)
        page.get_by_label("It gives").last.select_option("")
    for label, value in [("Trials per class", "100"), ("Cue, s", "3"), ("Rest, s", "3")]:
        page.get_by_label(label).fill(value)
    page.get_by_text("Recipe and commands").click()
    page.locator("[name=recipe]").select_option("quick")
    expect(page.locator("#recipe-description")).to_contain_text("Fits in a blink")
    assert not tab.violations()
    page.locator("#start").dblclick()


def train_and_save(tab):
    page = tab.page
    expect(page.locator("#unfinished")).to_contain_text("was not finished")
    tab.press("Train on those trials")
    expect(page.locator("#choice tbody tr")).to_have_count(3)
    # No task gives a command, so the result is a poor one whatever its score.
    expect(page.locator("#calibration [data-stage=trained] .primary")).to_have_text("Discard")
    page.locator("#choose-2").click()
    expect(page.locator("#verdict")).to_contain_text("Allowing for having chosen")
    expect(page.locator("#gives")).to_contain_text("gives left")
    assert not tab.violations()

    save = page.locator("#accept")
    expect(save).to_have_attribute("aria-disabled", "false")
    save.evaluate("button => { button.focus(); button.click(); button.click(); }")
    expect(page.locator("#calibration-outcome")).to_contain_text("The model is live")
    expect(page.locator("#profile-detail")).to_contain_text("calibrated model is live")


def add(tab, name):
    tab.page.get_by_label("New person").fill(name)
    tab.press("Add")


def keep_rename_and_remove(tab, server):
    page = tab.page
    add(tab, "Ann")
    expect(page.locator("#profile-detail")).to_contain_text("which the server started with")
    expect(page.locator("#calibration-outcome")).to_be_empty()
    expect(page.locator("#refusal")).to_be_hidden()
    tab.press("Keep it for Ann")
    expect(page.locator("#profile-detail")).to_contain_text("Their own model is live")
    expect(page.locator("#profile-keep")).to_be_hidden()
    add(tab, "ann")
    expect(page.locator("#refusal")).to_contain_text("That name exists")

    page.get_by_text("Way of driving", exact=True).click()
    page.get_by_role("combobox", name="Drive by").select_option("scan")
    page.get_by_label("Seconds an offer").fill("2.5")
    page.get_by_label("More offers").fill("kitchen, hall")
    tab.press("Set the way of driving")
    expect(page.locator("#driving-now")).to_have_text("Scanning")
    driving = server.get("/v1/status").json()["stations"][0]["driving"]
    assert (driving["pace"], driving["offers"]) == (2.5, ["kitchen", "hall"])

    for summary in ("1 saved model", "1 session and scores", "Rename or remove"):
        page.get_by_text(summary).click()
    page.get_by_label("Another name").fill("Anne")
    tab.press("Rename")
    expect(page.locator("#driving-kept")).to_have_text("It is kept for Anne.")
    tab.press("Remove this person")
    expect(page.locator("#profile-confirm")).to_contain_text("Anne, with 1 recording and 1 model")
    assert not tab.violations()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    tab.press("Delete for good")
    expect(page.locator("#profile-name")).to_have_text("Nobody yet")
    expect(page.locator("#driving-now")).to_have_text("Direct")


def test_own_tasks_outlast_a_kill_and_become_a_persons_model(quick_recipe, quick_model):
    Path("kept/recipes").mkdir(parents=True)
    Path("kept/recipes/quick.toml").write_text(quick_recipe.read_text())
    Path("long.toml").write_text("seconds = 20000\n")
    serve = ("serve", "--replay", "long.toml", "--model", quick_model, "--data", "kept")
    with chromium() as browser, Tab(browser, viewport={"width": 390, "height": 844}) as tab:
        page = tab.page
        with Server(*serve, "--speed", 20) as server:
            page.goto(f"{server.url}/?view=train")
            start_own_tasks(tab)
            page.wait_for_function(SHOWS, arg=TASKS["sums"])
            wait_until(lambda: min(server.get("/v1/calibration").json()["recorded"].values()) > 3)
            expect(page.locator("#refusal")).to_be_hidden()
            server.process.kill()

        with Server(*serve) as server:
            page.goto(f"{server.url}/?view=train")
            expect(page.locator("#held")).to_be_visible()
            train_and_save(tab)
            keep_rename_and_remove(tab, server)
        assert all("Failed to load" in error or "WebSocket" in error for error in tab.errors)
