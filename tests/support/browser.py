"""The dashboard in a real Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import PATIENCE

# A browser without windows cannot hide a page, so the page is only told that it is hidden.
SET_HIDDEN = """(hidden) => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
    return document.getElementById("command").dataset.command;
}"""

NAMES = ("chromium", "chromium-browser", "google-chrome")
# Without these, Chromium tries to reach its maker's servers.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]
DESKTOP = {"width": 1440, "height": 900}
PHONE = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True}

expect.set_options(timeout=1000 * PATIENCE)


@contextmanager
def chromium():
    path = next(filter(None, map(shutil.which, NAMES)), None)
    if path is None:
        assert not os.environ.get("CI"), "CI must install chromium"
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """A page, with what went wrong in its console and every address that it asked for."""

    def __init__(self, browser, **options):
        # With reduced motion the traces are drawn less often, which spares a machine with no GPU.
        self.page = browser.new_page(**{"viewport": DESKTOP, "reduced_motion": "reduce"} | options)
        self.page.set_default_timeout(1000 * PATIENCE)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", self._hear)
        self.page.on("request", lambda request: self.requests.append(request.url))

    def _hear(self, message):
        if message.type == "error":
            self.errors.append(message.text)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.page.close()

    def press(self, name):
        """Presses once. A control that frees the chair gets a key, once it is armed.

        Such a control ignores the pointer whenever the page has just shifted under it.
        """
        button = self.page.get_by_role("button", name=name, exact=True)
        if button.get_attribute("data-frees") is None:
            button.click()
        else:
            button.scroll_into_view_if_needed()
            expect(button).to_have_attribute("aria-disabled", "false")
            button.press("Enter")

    def set_hidden(self, hidden):
        """Gives the command that is drawn at that very moment."""
        return self.page.evaluate(SET_HIDDEN, hidden)

    def violations(self):
        """What axe-core finds wrong with the page as it now stands."""
        found = Axe().run(self.page).response["violations"]
        return [f"{v['id']}: {node['html'][:120]}" for v in found for node in v["nodes"]]

    def shows_command(self, command):
        expect(self.page.locator("#command")).to_have_attribute("data-command", command)

    def heading(self):
        """How far the drawn chair has turned, in degrees to the right."""
        turn = self.page.locator("#chair").get_attribute("transform")
        return float(turn.removeprefix("rotate(").removesuffix(")"))
