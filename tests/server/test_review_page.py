"""Alarms, their review and the end of a watch, in a real browser."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from bci_server.recordings.labels import load_run
from tests.support.browser import Tab, chromium
from tests.support.processes import Server, wait_until
from tests.support.ward import seizure_scenario

PHONE = {"width": 360, "height": 740}
WHEN_AND_HOW_LONG = re.compile(r"began at \d+:\d\d.*lasted \d+ s")
# Counts the looping sounds that are playing.
LISTEN = """
window.sounding = 0;
const { start, stop } = AudioBufferSourceNode.prototype;
AudioBufferSourceNode.prototype.start = function () { sounding += this.loop; start.call(this); };
AudioBufferSourceNode.prototype.stop = function () { sounding -= this.loop; stop.call(this); };
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def ward_of(**stations):
    tables = (
        f"[[station]]\nname = '{name}'\nmodels = ['seizure']\n{more}\n"
        for name, more in stations.items()
    )
    Path("ward.toml").write_text("".join(tables))
    return Server("serve", "--config", "ward.toml")


def test_an_alarm_is_acknowledged_alone_and_reviewed_by_keyboard_on_a_phone(browser):
    seizure_scenario(Path("fits.toml"), 70, 190, seconds=280)
    with ward_of(bed="replay = 'fits.toml'\nspeed = 100\nperson = 'Ann'") as server:
        server.post("/v1/stop")
        wait_until(lambda: server.get("/v1/status").json()["stations"][0]["state"] == "ended")
        server.post("/v1/watch/acknowledge")
        with Tab(browser, viewport=PHONE) as tab:
            page = tab.page
            page.goto(f"{server.url}/?view=watch")
            expect(page.locator("#alarms")).to_contain_text("Seizure alarm: Ann (bed)")
            expect(page.locator("#alarms")).to_contain_text(WHEN_AND_HOW_LONG)
            expect(page.locator("#hour-note")).to_contain_text("Highest")
            expect(page.locator("#room")).to_be_hidden()

            first = page.get_by_role("button", name="Acknowledge bed-1")
            first.click(trial=True)
            box = first.bounding_box()
            for pause in (0, 150, 400, 600):
                page.wait_for_timeout(pause)
                page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            expect(page.locator("#alarms .over")).to_have_count(0)
            (summary,) = server.get("/v1/status").json()["stations"]
            assert (summary["open_alarms"], "operator" in summary["holds"]) == (["bed-2"], True)

            page.get_by_role("button", name="Review bed-1").press("Enter")
            place = page.get_by_role("slider", name="Place in the clip")
            expect(place).to_have_value("58")
            place.press("ArrowRight")
            expect(place).to_have_attribute("aria-valuetext", re.compile("^59 s into"))
            page.get_by_label("A seizure", exact=True).press("Space")
            page.get_by_label("From", exact=True).fill("61.5")
            page.get_by_label("Note").fill("<b>left</b> arm")
            page.get_by_label("Note").press("Enter")
            expect(page.locator("#history-rows")).to_contain_text("Seizure: <b>left</b> arm")
            with page.expect_download() as download:
                tab.press("Download")
            download.value.save_as(path := Path(download.value.suggested_filename))
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
            assert (tab.violations(), tab.errors) == ([], [])
    run = load_run(path)
    assert (run.person, [(t.onset, t.label) for t in run.trials]) == (
        "sub-Ann",
        [(61.5, "seizure")],
    )


def test_a_watch_that_ends_shows_and_sounds_until_it_is_silenced(browser):
    seizure_scenario(Path("calm.toml"))
    seizure_scenario(Path("short.toml"), seconds=3)
    stations = {"calm": "replay = 'calm.toml'", "lost": "replay = 'short.toml'"}
    with ward_of(**stations) as server, Tab(browser) as tab:
        page = tab.page
        page.add_init_script(LISTEN)
        page.goto(server.url)
        page.get_by_role("heading", name="Stations").click()
        expect(page.locator("#alarms")).to_contain_text("Seizure watch has ended: lost")
        expect(page.locator(".tile")).to_have_text(["calmLive", "lostWatch ended"])
        wait_until(lambda: page.evaluate("sounding") == 1)
        assert tab.violations() == []
        tab.press("Silence")
        assert page.evaluate("sounding") == 0
        expect(page.locator("#alarms")).to_contain_text("Seizure watch has ended: lost")
        wait_until(lambda: server.get("/v1/status").json()["stations"][1]["watch"]["acknowledged"])

        server.process.kill()
        expect(page.locator("#alarms")).to_contain_text("Seizure watch has ended: calm, lost")
        assert page.evaluate("sounding") == 1
