"""The page as a nurse uses it, in a real browser."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from playwright.sync_api import expect

from bci_server.alarms.log import AlarmLog
from bci_server.core.events import Alarm
from bci_server.server.access import CONTROL_TOKEN, READ_TOKEN
from tests.support.browser import Tab, chromium
from tests.support.processes import Server, wait_until
from tests.support.ward import seizure_scenario

PHONE = {"width": 390, "height": 844}
READ, CONTROL = "for-reading-only-0123", "for-control-too-0123"
NURSE = {"headers": {"Authorization": f"Bearer {CONTROL}"}}
LOG = Path("ward.sqlite")
NOTE_EACH_FRAME = """() => {
    window.frames_seen = new Set();
    const card = document.getElementById("command");
    const look = () => frames_seen.add(card.textContent) && requestAnimationFrame(look);
    look();
}"""
LONG_NAME = "Maximiliana Featherstonehaugh"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def ward_of(stations, *options):
    tables = (
        f"[[station]]\nname = '{n}'\nmodels = ['seizure']\n{s}\n" for n, s in stations.items()
    )
    Path("ward.toml").write_text("".join(tables))
    tokens = {READ_TOKEN: READ, CONTROL_TOKEN: CONTROL}
    return Server("serve", "--config", "ward.toml", "--alarm-log", LOG, *options, env=tokens)


def log_an_old_open_alarm_of_anns():
    """It is followed by more alarms than the page's list of past ones holds."""
    with closing(AlarmLog(LOG)) as log:
        for number in range(1, 30):
            facts = {"station": "bed-4", "id": f"bed-4-{number}", "onset": 0, "confidence": 0.9}
            for state in ("raised", "cleared", "acknowledged")[: 2 if number == 1 else 3]:
                log.write(Alarm(state=state, **facts), "Ann", 12)


def see_the_seizure_first(tab):
    page, banners = tab.page, tab.page.locator("#alarms > .banner")
    expect(banners.locator("strong")).to_have_text(
        [
            f"Seizure alarm: {LONG_NAME} (bed-3)",
            "Seizure alarm: Ann (bed-4)",
            "Seizure watch has ended: bed-1, bed-2",
        ]
    )
    expect(banners.first).to_be_in_viewport(ratio=1)
    expect(page.locator(".tile").last).to_have_text("bed-4BeaEarlier alarm of Ann")
    assert page.locator(".tile > *").evaluate_all(
        "all => all.every(n => n.scrollWidth <= n.clientWidth)"
    )
    assert not re.search(r"(?i)stop|chair|move|command|drive", page.locator("body").inner_text())

    expect(page.locator("#signal-title")).to_have_text("Signal · bed-1")
    tab.press("Show where bed-3-1 is")
    expect(page.locator("#signal-title")).to_have_text("Signal · bed-3")
    expect(page.locator("#hour-title")).to_contain_text("bed-3")


def give_the_control_token(tab):
    page, form = tab.page, tab.page.locator("#token-form")
    tab.press("Acknowledge bed-3-1")
    expect(form).to_be_in_viewport(ratio=1)
    expect(page.locator("#alarms > .banner").first).to_be_in_viewport(ratio=1)
    tab.press("Close")
    expect(form).to_be_hidden()

    tab.press("Acknowledge bed-3-1")
    page.get_by_label("needs a token").fill("mistyped")
    tab.press("Connect")
    expect(form).to_contain_text("Wrong token")
    assert page.evaluate("sessionStorage.getItem('bci-server token')") == READ
    assert not tab.violations()
    page.get_by_label("needs a token").fill(CONTROL)
    tab.press("Connect")
    expect(form).to_be_hidden()


def review_beside_a_colleague(tab, server):
    page, saved = tab.page, tab.page.locator("#verdict-saved")
    note, end = page.get_by_label("Note"), page.get_by_label("to", exact=True)
    tab.press("Review bed-3-1")
    expect(page.locator("#clip")).to_be_visible()
    note.fill("left arm")
    note.press("Escape")
    expect(page.locator("#review")).to_be_hidden()
    tab.press("Review bed-3-1")
    expect(note).to_have_value("left arm")
    expect(saved).to_have_text("Not saved yet.")

    page.get_by_label("A seizure", exact=True).check()
    for wrong in ("9999", "1"):
        end.fill(wrong)
        page.wait_for_function("() => !document.forms['verdict-form'].checkValidity()")
    page.get_by_label("From", exact=True).fill("0.5")
    page.wait_for_function("() => document.forms['verdict-form'].checkValidity()")

    theirs = {"verdict": "false", "note": "chewing"}
    assert server.post("/v1/alarms/bed-3-1/review", json=theirs, **NURSE).is_success
    with closing(sqlite3.connect(LOG, timeout=60)) as other_program:
        other_program.execute("BEGIN EXCLUSIVE")
        tab.press("Save verdict")
        expect(saved).to_contain_text("not on disk yet")
    expect(saved).to_have_text("Saved: seizure.")
    expect(page.locator("#verdict-crossed")).to_contain_text("Both are kept")
    expect(page.locator("#verdict-others")).to_contain_text("False alarm: chewing")
    expect(page.locator("#history-rows")).to_contain_text("Seizure: left arm · earlier: chewing")
    assert not tab.violations()


def test_a_night_on_a_ward_from_a_phone(browser):
    log_an_old_open_alarm_of_anns()
    seizure_scenario(Path("short.toml"), seconds=3)
    seizure_scenario(Path("fit.toml"), 40, lasting=60, seconds=900)
    seizure_scenario(Path("calm.toml"), seconds=900)
    beds = {
        "bed-1": "replay = 'short.toml'",
        "bed-2": "replay = 'short.toml'",
        "bed-3": f"replay = 'fit.toml'\nspeed = 8\nperson = '{LONG_NAME}'",
        "bed-4": "replay = 'calm.toml'\nperson = 'Bea'",
    }
    with Tab(browser, viewport=PHONE) as tab:
        page, alarms = tab.page, tab.page.locator("#alarms")
        with ward_of(beds) as server:
            with server.subscribe(f"?station=bed-3&types=alarm&token={READ}") as subscriber:
                if not subscriber.next()["alarms"]:
                    subscriber.until(state="raised")
                # The seizure now goes on for as long as the test needs.
                server.post("/v1/replay?station=bed-3", json={"paused": True}, **NURSE)
            page.goto(f"{server.url}/?view=watch&token={READ}")
            see_the_seizure_first(tab)
            give_the_control_token(tab)

            tab.press("Acknowledge bed-3-1")
            expect(page.locator(".tile").nth(2)).to_contain_text(re.compile(r"goes on · \d+ s"))
            tab.press("High")
            expect(page.locator('#sensitivity [aria-pressed="true"]')).to_have_text("High")
            review_beside_a_colleague(tab, server)

            server.post("/v1/help?station=bed-4", **NURSE)
            expect(alarms).to_contain_text("Call for help: Bea (bed-4)")
            server.process.kill()

        renamed = {
            "bed-1": "lsl = 'nobody sends this'",
            "bed-3": "replay = 'fit.toml'\nspeed = 0.01",
        }
        with ward_of(renamed, "--port", server.url.rpartition(":")[2]) as server:
            expect(page.locator(".tile strong")).to_have_text(["bed-1", "bed-3"])
            expect(page.locator("#offline")).to_be_hidden()
            expect(page.locator("#history-rows tr").first).to_contain_text(
                re.compile(r"at least \d")
            )
            expect(alarms).to_contain_text(re.compile("Seizure watch has ended: .*bed-1"))
            expect(alarms).to_contain_text("Seizure alarm: Ann (bed-4)")
            tab.press("Acknowledge bed-4-1")
            expect(alarms).to_have_attribute("data-sounding", "help")
            tab.press("Answer bed-4-help-1")
            expect(alarms).not_to_contain_text("Call for help")
            expect(page.locator("#help-calls-rows")).not_to_contain_text("Not yet")
    assert all("Failed to load" in error or "WebSocket" in error for error in tab.errors)


def test_many_alarms_fold_and_a_chairs_page_agrees_with_itself(browser, quick_model):
    with closing(AlarmLog(LOG)) as log:
        for number in range(1, 6):
            log.write(
                Alarm(station="main", id=f"main-{number}", state="raised", onset=0, confidence=1)
            )
    serve = ("serve", "--replay", "calibration", "--loop", "--model", quick_model)
    with Server(*serve, "--drive", "scan", "--alarm-log", LOG) as server, Tab(browser) as tab:
        page, seizures = tab.page, tab.page.locator("#alarms .seizure")
        page.goto(f"{server.url}/?view=drive")
        expect(page.locator("#alarms .fold")).to_contain_text("3 more open alarms")
        expect(seizures).to_have_count(2)
        tab.press("List all")
        expect(seizures).to_have_count(5)
        assert not tab.violations()
        tab.press("Acknowledge the 5 past")
        expect(page.locator("#alarms")).to_be_empty()

        expect(page.locator("#reason")).to_have_text("The chair is parked")
        expect(page.locator("#ride-state-name")).to_have_text("Parked")
        expect(page.locator("#ride-state-open")).to_have_attribute("href", "/ride#main")
        page.evaluate(NOTE_EACH_FRAME)
        server.post("/v1/replay", json={"paused": True})
        expect(page.locator("#signal-state")).to_have_text("Paused")
        server.post("/v1/replay", json={"paused": False})
        expect(page.locator("#reason")).to_have_text("The chair is parked")
        for text in page.evaluate("[...frames_seen]"):
            assert not ("signal is lost" in text and "signal is good" in text), text

        tab.press("Watch")
        tab.press("Freeze")
        tab.press("Review main-5")
        page.get_by_label("Note").press("Escape")
        for hidden in (True, False):
            tab.set_hidden(hidden)
            subscribers = 1 if hidden else 2
            wait_until(lambda n=subscribers: server.get("/v1/status").json()["subscribers"] == n)
        expect(page.locator("#quality")).to_contain_text("good")
        expect(page.locator("#trace-halt")).to_have_text("Frozen · the signal goes on")
        assert not server.get("/v1/status").json()["stations"][0]["holds"]
