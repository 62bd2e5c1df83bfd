"""Set up in a real browser: picking a headset, what its electrodes allow, and naming them."""

import re
import sys

import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.processes import Server, wait_until

TRACES_IN_SIGHT = """() =>
  [...document.querySelectorAll("#naming-rows canvas")].filter((canvas) => {
    const { top, bottom } = canvas.getBoundingClientRect();
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return top > 0 && bottom < innerHeight && data.some(Boolean);
}).length"""
UNTICK_ALL = "boxes => boxes.forEach((box) => box.click())"


def pick_the_cyton(tab, port):
    page = tab.page
    page.get_by_role("combobox", name="Headset").select_option("cyton")
    page.get_by_label("Port", exact=True).fill(str(port))
    assert not tab.violations()
    tab.press("Connect")
    expect(page.locator("#connection-name")).to_have_text(f"board 'cyton' at {port}")


def move_an_electrode_as_advised(tab):
    page, imagery = tab.page, tab.page.locator('#uses [data-model="motor"]')
    expect(imagery).to_have_attribute("data-grade", "weak")
    expect(page.locator('#uses [data-model="blink"]')).to_contain_text("Good")
    old, new = re.search(r"move (\w+) to (\w+), and rename it", imagery.inner_text()).groups()
    assert not tab.violations()
    tab.press("Name or switch off")
    wait_until(lambda: page.evaluate(TRACES_IN_SIGHT) == 8)
    page.get_by_label(old, exact=True).fill(new)
    tab.press("Save names")
    expect(imagery).to_have_attribute("data-grade", re.compile("good|fair"))


def switch_all_off_and_erase_the_names(tab, server):
    page = tab.page
    tab.press("Name or switch off")
    expect(page.locator("#naming")).to_be_visible()
    page.locator("#naming-rows [type=checkbox]").evaluate_all(UNTICK_ALL)
    tab.press("Save names")
    expect(page.locator("#quality")).to_have_text("None in use, 8 off")

    tab.press("Name or switch off")
    tab.press("Use the source's names")
    expect(page.locator("#naming-confirm")).to_contain_text("Erase 8 saved names")
    assert not tab.violations()
    tab.press("Keep them")
    assert len(server.get("/v1/source").json()["saved"]["off"]) == 8
    tab.press("Use the source's names")
    tab.press("Erase them")
    expect(page.locator("#quality")).to_have_text(re.compile(r"^\d of 8 good$"))
    assert server.get("/v1/source").json()["saved"] == {"names": {}, "off": []}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_cyton_is_picked_advised_and_named(tmp_path):
    from tests.support.cyton import Cyton

    with (
        Cyton(tmp_path / "ttyUSB0") as cyton,
        Server("serve") as server,
        chromium() as browser,
        Tab(browser, viewport={"width": 1280, "height": 800}) as tab,
    ):
        for wrong in (
            {},
            {"board": "cyton", "lsl": "amp"},
            {"board": "cyten"},
            {"board": "cyton", "board_port": __file__},
            {"board": "playback", "board_options": {"file": __file__}},
        ):
            assert server.post("/v1/source", json=wrong).status_code == 422
        tab.page.goto(server.url)
        pick_the_cyton(tab, cyton.port)
        move_an_electrode_as_advised(tab)
        switch_all_off_and_erase_the_names(tab, server)
        assert not tab.errors
