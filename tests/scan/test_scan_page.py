import json
import re
from pathlib import Path

import httpx
from playwright.sync_api import expect

from tests.support.browser import PHONE, Tab, chromium
from tests.support.night import write_night
from tests.support.processes import PATIENCE, Program, output_of


def drag(page, handle, share):
    expect(page.locator(".paper")).to_have_attribute("aria-busy", "false")
    page.locator(handle).hover()
    paper = page.locator("#overlay").bounding_box()
    page.mouse.down()
    page.mouse.move(paper["x"] + share * paper["width"], paper["y"] + 100)
    page.mouse.up()


def test_a_person_reviews_a_night_and_evaluate_reads_their_marks():
    write_night(Path("night.edf"))
    arguments = ("night.edf", "--open", "--port", 0, "--no-browser", "--report", "night.html")
    with Program("scan", *arguments) as program, chromium() as browser:
        url = program.said(r"Review at (\S+)/ ")[1]
        with Tab(browser, timezone_id="Asia/Tokyo") as tab:
            page = tab.page
            page.goto(url)
            events, saved = page.locator("#events button"), page.locator("#saved")
            expect(events).to_contain_text(["23:59:0", "00:01:2"])
            expect(page.locator("#unjudged")).to_contain_text("No EEG")
            expect(page.locator("#traces")).to_have_attribute(
                "aria-label", re.compile("18 traces, 20 s from 2021-03-09")
            )
            expect(page.locator('[data-level="high"]')).to_contain_text("Loses none")
            start = int(page.locator("#place").input_value())
            drag(page, "#onset-handle", 0.1)
            expect(page.locator("#verdict-title")).to_contain_text("not saved yet")
            page.fill("#end", "90")
            tab.press("Confirm")
            expect(saved).to_have_text("Saved in night_events.tsv.")
            tab.press("Next unreviewed")
            tab.press("Reject")
            expect(events).to_contain_text(["Confirmed", "Rejected"])
            assert not tab.errors and not tab.violations()

            tab.press("Mark a missed seizure")
            page.fill("#onset", "395")
            page.fill("#end", "900")
            tab.press("Save seizure")
            expect(saved).to_contain_text("Not saved. The recording lasts 420 s")
            page.fill("#end", "410")
            tab.press("Save seizure")
            expect(events).to_contain_text(["Confirmed", "Rejected", "Marked by hand"])
            tab.press("High")
            expect(page.locator('[aria-pressed="true"]')).to_have_text("High")
            with page.expect_download() as download:
                tab.press("Download report")
            assert "Marked by hand" in download.value.path().read_text()
            assert all(request.startswith((url, "blob:")) for request in tab.requests)
        with Tab(browser, **PHONE) as tab:
            tab.page.goto(url)
            expect(tab.page.locator("#events button")).to_have_count(3)
            assert tab.page.evaluate("document.documentElement.scrollWidth") == 375
        foreign = {"headers": {"Origin": "http://localhost:1"}, "timeout": PATIENCE}
        assert httpx.post(f"{url}/scan/files/0/save", trust_env=False, **foreign).status_code == 403
    report = Path("night.html").read_text()
    assert "Marked by hand" in report and "at high sensitivity" in report

    again = json.loads(output_of("scan", "night.edf", "--json"))
    assert [event["review"] for event in again["events"]] == ["confirmed", "rejected"]
    assert [mark["onset"] for mark in again["marks"][::2]] == [start + 2, 395]
    figures = json.loads(output_of("evaluate", "night.edf", "--model", "seizure", "--json"))
    scores = figures["recipes"][0]["alarms"]
    assert (scores["seizures"], scores["found"]) == (2, 1)
