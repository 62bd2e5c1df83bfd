"""The person and practice in a real browser, on a phone and by keyboard."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.amplifier import Amplifier
from tests.support.browser import PHONE, Tab, chromium
from tests.support.processes import Server

MARKUP = "<b>Zoë</b>"
BOXES = """(selector) => [...document.querySelectorAll(selector)]
    .map((control) => control.getBoundingClientRect().toJSON())
    .filter((box) => box.width)"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def overlap(a, b):
    sides = [("left", "right"), ("top", "bottom")]
    return all(a[low] < b[high] and b[low] < a[high] for low, high in sides)


def test_a_person_practises_keeps_the_trials_and_is_offered_after_a_restart(browser, quick_model):
    with Amplifier() as amplifier, Tab(browser, **PHONE) as tab:
        page, serve = tab.page, ("serve", "--lsl", amplifier.name, "--model", quick_model)
        with Server(*serve) as server:
            page.goto(f"{server.url}/?view=train")
            page.get_by_label("New person").fill(MARKUP)
            page.keyboard.press("Enter")
            expect(page.locator("#profile-name")).to_have_text(MARKUP)
            tab.press("Resume")
            assert not tab.violations()

            page.get_by_role("button", name="Practise", exact=True).press("Enter")
            expect(page.locator("#practice-title")).to_be_focused()
            for label in ("Seconds a try", "Seconds between"):
                page.get_by_label(label).fill("3")
            assert not tab.violations()
            page.keyboard.press("Enter")
            cue, hit = page.locator("#practice-cue"), False
            expect(cue).to_be_visible()
            assert not tab.violations()
            with server.subscribe() as controller:
                while not (hit and all(server.get("/v1/practice").json()["recorded"].values())):
                    assert cue.is_visible()
                    amplifier.person.imagining = cue.get_attribute("data-cue") or "rest"
                    hit |= page.locator("#practice-answer").inner_text().startswith("Hit")
                    page.wait_for_timeout(100)
                amplifier.person.imagining = "rest"
                expect(page.locator("#practice-evidence")).to_be_in_viewport()
                (cancel,) = page.evaluate(BOXES, "#practice [data-step=cancel]")
                tab.press("Cancel")
                expect(page.locator("#practice-score")).to_contain_text("chance is")
                newest = server.get("/v1/status").json()["stations"][0]["command"]["seq"]
                controller.until(lambda event: event["seq"] >= newest)
            assert {command["command"] for command in controller.of_type("command")} == {"stop"}
            assert not any(overlap(cancel, box) for box in page.evaluate(BOXES, "[data-frees]"))

            tab.press("Add to profile")
            expect(page.locator("#practice-outcome")).to_contain_text("in the profile")
            assert not tab.violations()
            tab.press("End practice")
            expect(page.locator("#practise")).to_be_visible()
            assert not tab.errors

        (folder,) = Path("calibrations/profiles").glob("*/")
        shutil.copy(quick_model, folder / "simulated-earlier.bci")
        with Server(*serve) as server:
            page.goto(server.url)
            tab.press(f"Continue as {MARKUP}")
            expect(page.locator("#held")).to_be_visible()
            tab.press("Train")
            page.get_by_text("1 session and scores").click()
            session = page.get_by_role("checkbox", name="imagery practice")
            expect(session).to_be_checked()
            assert not tab.violations()
            assert page.evaluate("document.documentElement.scrollWidth") <= 375
            with page.expect_response("**/v1/profile/sessions/0?*"):
                session.uncheck()
            assert not server.get("/v1/profile").json()["sessions"][0]["in_use"]

            page.get_by_text("1 saved model").click()
            tab.press("Use simulated-earlier.bci")
            expect(page.locator("#profile-detail")).to_contain_text("made from simulated signal")
            expect(page.locator("#practise")).to_be_disabled()
            assert not tab.violations()
            tab.press("Accept the simulated model")
            expect(page.locator("#profile-detail")).to_have_text("Their own model is live.")
