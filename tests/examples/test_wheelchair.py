import functools
import signal
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import Tab, chromium
from tests.support.processes import Server
from tests.support.sockets import frozen

EXAMPLES = Path(__file__).parents[2] / "examples"
RECORD_WHEELS = """() => {
  const wheels = document.querySelector("#wheels");
  window.seen = [];
  new MutationObserver(() => seen.push(wheels.value)).observe(wheels, { childList: true });
}"""
# The request blocks the page while moves pile up in its socket, and the stop comes behind them.
STALL_THEN_STOP = """(url) => {
  for (const end = performance.now() + 700; performance.now() < end; );
  const request = new XMLHttpRequest();
  request.open("POST", url, false);
  try { request.send(); } catch { /* The page may not read the answer. */ }
  seen.length = 0;
  document.querySelector("#wheels").value = "stalled"; // Or a repeated move would go unseen.
}"""


@pytest.fixture(scope="module")
def site():
    handler = functools.partial(SimpleHTTPRequestHandler, directory=EXAMPLES)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as files:
        threading.Thread(target=files.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{files.server_port}"
        files.shutdown()


@pytest.fixture(scope="module")
def server(quick_model, holding_left, site, tmp_path_factory):
    options = ("--replay", holding_left, "--model", quick_model, "--allow-origin", site)
    with Server("serve", *options, "--speed", 3, cwd=tmp_path_factory.mktemp("examples")) as server:
        yield server


def test_the_python_controller_turns_and_stops(server):
    arguments = [sys.executable, EXAMPLES / "wheelchair.py", server.ws_url]
    # A test run started in the background ignores Ctrl-C, and its children would too.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as chair:
        try:
            assert "-0.2 +0.2 intent\n" in chair.stdout
            with frozen(server.process):
                assert "+0.0 +0.0 expired\n" in chair.stdout
            assert "-0.2 +0.2 intent\n" in chair.stdout
            chair.send_signal(signal.SIGINT)
            assert chair.stdout.readlines()[-1] == "+0.0 +0.0 exit\n"
            assert chair.wait() == 0
        finally:
            chair.kill()


def test_the_browser_controller_turns_and_stops(server, site):
    with chromium() as browser, Tab(browser) as tab:
        page = tab.page
        wheels, why = page.locator("#wheels"), page.locator("#why")
        page.goto(f"{site}/wheelchair.html#server={server.ws_url}")
        expect(wheels).to_have_text("-0.2 0.2")
        with frozen(server.process):
            expect(why).to_have_text("expired")
            expect(wheels).to_have_text("0 0")
        expect(wheels).to_have_text("-0.2 0.2")
        assert not tab.errors

        page.evaluate(RECORD_WHEELS)
        page.evaluate(STALL_THEN_STOP, f"{server.url}/v1/stop")
        expect(why).to_have_text("operator")
        assert set(page.evaluate("seen")) == {"stalled", "0 0"}
        server.post("/v1/resume")

        # Opened as a file, its origin is `null`, which any page can make itself.
        page.goto(f"{(EXAMPLES / 'wheelchair.html').as_uri()}#server={server.ws_url}")
        expect(why).to_have_text("no connection")
