"""The page in a real browser, against the real program."""

import os
import re
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_file import load_model
from bci_server.engine.engine import replay_events
from bci_server.server.access import CONTROL_TOKEN, READ_TOKEN
from bci_server.sources.simulator import person as simulator
from bci_server.sources.simulator.session import SimulatedSession, cue_script
from tests.support.amplifier import Amplifier
from tests.support.browser import Tab, chromium
from tests.support.processes import PATIENCE, Program, Server, wait_until

SITES = simulator.SIMULATED.channels
DEAD = SITES.index("F7")
MARKUP = "<img src=x onerror=alert(1)>"
HANG = 10 * PATIENCE
"""Seconds. Cues take minutes, and training gives way to everything else on the machine."""
TOKENS = {READ_TOKEN: "for-reading-only-0123", CONTROL_TOKEN: "for control & more/0123"}

# Blocks the page, then gathers every command that it draws while the backlog is handed over.
STALL = """() => {
    window.drawnAfterStall = new Promise((resolve) => setTimeout(() => {
        const began = performance.now();
        while (performance.now() - began < 1500);
        const drawn = [];
        const look = () => requestAnimationFrame(() => {
            drawn.push(document.getElementById("command").dataset.command);
            drawn.length < 15 ? look() : resolve(drawn);
        });
        look();
    }, 50));
}"""
NOTE_THE_WORDS = """() => {
    const now = document.getElementById("now");
    window.said = "";
    const observer = new MutationObserver(() => (said += now.textContent));
    observer.observe(now, { subtree: true, childList: true });
}"""
COUNT_SOUNDS = """
    window.sounding = 0;
    for (const [name, change] of [["start", 1], ["stop", -1]]) {
        const real = AudioBufferSourceNode.prototype[name];
        AudioBufferSourceNode.prototype[name] = function () {
            window.sounding += change;
            real.call(this);
        };
    }
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture
def gifted_person(monkeypatch):
    """Rhythms so clear that a short calibration is enough. This tests no accuracy."""
    monkeypatch.setattr(simulator, "MU", 30.0)
    monkeypatch.setattr(simulator, "BETA", 25.0)
    monkeypatch.setitem(simulator.RHYTHM_LEFT, "left", (1.0, 1.0, 0.05))
    monkeypatch.setitem(simulator.RHYTHM_LEFT, "right", (0.05, 1.0, 1.0))


def follow_the_cues(page, selector, person, state):
    """The person takes each cue from the server, since a starved browser can be seconds behind.

    The page must show every kind of cue too.
    """

    def imagine():
        with httpx.Client(trust_env=False, timeout=PATIENCE) as client:
            while cues := client.get(state).json()["cues"]:
                person.imagining = cues["cue"] or "rest"
                assert time.monotonic() < deadline
                time.sleep(0.1)
        person.imagining = "rest"

    cue, deadline = page.locator(selector), time.monotonic() + HANG
    expect(cue).to_be_visible()
    with ThreadPoolExecutor(1) as thread:
        imagining = thread.submit(imagine)
        shown = set()
        while not wait([imagining], timeout=0.25).done:
            shown.add(cue.inner_text().strip())
    imagining.result()
    assert shown >= {"Left hand", "Right hand", "Rest"}


class Arduino:
    """The far end of a serial line."""

    def __enter__(self):
        self._far, self._near = os.openpty()
        os.set_blocking(self._far, False)
        self.device = os.ttyname(self._near)
        return self

    def __exit__(self, *exception):
        os.close(self._far)
        os.close(self._near)

    def heard(self):
        """The words since it was last asked."""
        text = b""
        with suppress(BlockingIOError):
            while True:
                text += os.read(self._far, 4096)
        return text.decode().split()


def assert_tells_left_from_right(model):
    """Over many moves, since the cues came in a random order and any decoder errs now and then."""
    cues = cue_script(["left", "right"], 6, seed=1)
    sent = Counter(
        (cue.label, event.command)
        for event in replay_events([load_model(model)], SimulatedSession(cues, seed=1))
        for cue in cues
        if event.type == "command" and cue.onset + 2 <= event.t < cue.end
    )
    assert sent["left", "left"] > 2 * sent["left", "right"], sent
    assert sent["right", "right"] > 2 * sent["right", "left"], sent


def connect_and_name_the_electrodes(tab, amplifier):
    page = tab.page
    stream = page.get_by_role("button", name=amplifier.name)
    expect(stream).to_contain_text(f"{len(SITES)} channels")
    assert not tab.violations()
    stream.click()
    expect(page.locator("#naming-hint")).to_have_text("Where is ch1?")
    expect(page.locator("#warnings")).to_contain_text("The model 'seizure' is not running")
    expect(page.locator("#signal")).to_have_attribute("data-flow", "running")
    expect(page.locator("#faults")).to_contain_text(f"ch{DEAD + 1}: flat")
    assert not tab.violations()
    for site in SITES[:3]:
        page.locator("#naming-sites .site").filter(has_text=re.compile(f"^{site}{site}$")).click()
    for number, site in enumerate(SITES[3:], 4):
        page.get_by_label(f"ch{number}", exact=True).fill(site)
    page.get_by_label(f"Use ch{DEAD + 1}", exact=True).uncheck()
    tab.press("Save names")
    expect(page.locator("#quality")).to_have_text("24 of 24 good, 1 off")
    expect(page.locator("#attention")).not_to_contain_text("not running")
    expect(page.locator("#spectrum-now")).to_have_attribute("points", re.compile(r"\d"))


def calibrate(tab, person, arduino, server):
    page = tab.page
    tab.press("Calibrate")
    for label, value in [("Trials per class", "6"), ("Cue, s", "4"), ("Rest, s", "3")]:
        page.get_by_label(label).fill(value)
    assert not tab.violations()
    tab.press("Start")
    follow_the_cues(page, "#cue", person, f"{server.url}/v1/calibration")
    expect(page.locator("#verdict")).to_be_visible(timeout=1000 * HANG)
    assert "This person can be decoded" in page.locator("#verdict").inner_text()
    expect(page.locator("#now")).to_contain_text("Calibration is under way")
    assert not tab.violations()
    assert set(arduino.heard()) == {"stop"}
    page.evaluate(NOTE_THE_WORDS)
    tab.press("Save and use")
    expect(page.locator("#reason")).to_have_text(re.compile("at rest|Not enough evidence"))
    assert re.search(r"settling: \d+ s more", page.evaluate("said"))


def practise(tab, person, arduino, server):
    page = tab.page
    tab.press("Practise")
    for label, value in [("Tries of", "3"), ("Seconds a try", "4"), ("Seconds between", "3")]:
        page.get_by_label(label).fill(value)
    tab.press("Start practice")
    expect(page.locator("#now")).to_contain_text("Practice is under way")
    # A move from before the hold may still be on its way down the line.
    arduino.heard()
    wait_until(lambda: arduino.heard()[-1:] == ["stop"])
    follow_the_cues(page, "#practice-cue", person, f"{server.url}/v1/practice")
    expect(page.locator("#practice-score")).to_contain_text("right, where chance is 50%")
    assert set(arduino.heard()) == {"stop"}
    assert not tab.violations()


@pytest.mark.timeout(3 * HANG)
def test_from_a_stream_without_names_to_a_chair_on_a_serial_line_and_an_alarm(
    browser, gifted_person, tmp_path
):
    amplifier = Amplifier(labels=len(SITES))
    amplifier.alter = lambda samples: samples * (np.arange(len(SITES)) != DEAD)[:, np.newaxis]
    person, serve = amplifier.person, ("serve", "--model", "seizure", "--data", "kept")
    with amplifier, Arduino() as arduino, Tab(browser) as tab:
        page = tab.page
        page.add_init_script(COUNT_SOUNDS)
        with (
            Server(*serve) as server,
            Program("bridge", "serial", "--device", arduino.device, "--server", server.ws_url),
        ):
            page.goto(server.url)
            connect_and_name_the_electrodes(tab, amplifier)
            tab.press("Next: train")
            page.get_by_label("New person").fill("Test person")
            tab.press("Add")
            tab.press("Resume")
            calibrate(tab, person, arduino, server)
            practise(tab, person, arduino, server)
            tab.press("End practice")

            tab.press("Drive")
            expect(page.locator("#delay")).to_contain_text("ms")
            for person.imagining in ("left", "right"):
                wait_until(lambda: person.imagining in arduino.heard())
            assert not tab.violations()

            person.imagining = "rest"
            amplifier.cause("seizure", 20)
            expect(page.locator("#alarms")).to_contain_text("Seizure alarm")
            expect(page.locator("#reason")).to_have_text("A seizure alarm is open")
            assert page.evaluate("sounding") == 1
            tab.press("Train")
            tab.press("Calibrate")
            tab.press("Start")
            expect(page.locator("#cue")).to_be_visible()
            expect(page.locator("#alarms")).to_be_in_viewport()
            expect(page.locator("#stop")).to_be_in_viewport()
            assert not tab.violations()
            tab.press("Cancel")
            # Acknowledged sooner, the seizure could fall and rise as a new alarm.
            wait_until(lambda: (server.get("/dashboard/hour").json()["levels"][-1] or 0) < 0.3)
            tab.press("Acknowledge main-1")
            expect(page.locator("#alarms")).to_be_empty()
            page.wait_for_function("() => sounding === 0")
            tab.press("Watch")
            expect(page.locator("#history-rows")).to_contain_text("main-1")
            assert server.get("/v1/alarms").json()[0]["state"] == "acknowledged"
            assert not tab.errors
            assert all(address.startswith(server.url) for address in tab.requests)
            assert {".bci", ".bdf"} <= {path.suffix for path in (tmp_path / "kept").rglob("*")}

        with Server(*serve) as server:
            page.goto(server.url)
            page.get_by_role("button", name=amplifier.name).click()
            expect(page.locator("#quality")).to_contain_text("1 off")
            tab.press("Continue as Test person")
            wait_until(lambda: len(server.get("/v1/models").json()) == 2)
    assert_tells_left_from_right(next((tmp_path / "kept").rglob("*.bci")))


def test_each_imagined_hand_turns_the_drawn_chair_and_the_serial_line_its_own_way_only(
    browser, quick_model, tmp_path
):
    """The scenario and the model are seeded, so every run decodes the same moves."""
    starts = {"left": 0, "right": 300}
    imagined = (
        f'[[imagine]]\nat = {at}\nseconds = 300\nmove = "{m}"\n' for m, at in starts.items()
    )
    (scenario := tmp_path / "hands.toml").write_text(f"seconds = 600\n{''.join(imagined)}")
    with (
        Arduino() as arduino,
        Server("serve", "--replay", scenario, "--model", quick_model) as server,
        Program("bridge", "serial", "--device", arduino.device, "--server", server.ws_url),
        Tab(browser) as tab,
    ):
        tab.page.goto(f"{server.url}/?view=drive")
        for move, at in starts.items():
            server.post("/v1/stop")
            server.post("/v1/replay", json={"position": at})
            expect(tab.page.locator("#reason")).to_have_text("Stopped by the operator")
            arduino.heard()
            wait_until(lambda: arduino.heard()[-1:] == ["stop"])
            before, heard = tab.heading(), set()
            server.post("/v1/resume")
            wait_until(lambda at=before: abs(tab.heading() - at) > 15)
            assert ("left" if tab.heading() < before else "right") == move
            wait_until(lambda words=heard: words.update(arduino.heard()) or words - {"stop"})
            assert heard - {"stop"} == {move}


def test_a_move_is_not_shown_once_it_is_old_and_the_page_outlives_the_server(
    browser, quick_model, holding_left
):
    serve = ("serve", "--replay", holding_left, "--model", quick_model, "--speed", 2)
    with Tab(browser) as tab:
        page, offline = tab.page, tab.page.locator("#offline")
        with Server(*serve) as server:
            page.goto(server.url)
            expect(page.locator("#origin")).to_have_text("Simulated signal")
            tab.shows_command("left")
            assert tab.set_hidden(True) == "stop"
            wait_until(lambda: server.get("/v1/status").json()["subscribers"] == 1)
            tab.set_hidden(False)
            tab.shows_command("left")

            # The server freezes during the page's stall, so the backlog ends with a move.
            page.evaluate(STALL)
            time.sleep(0.6)
            server.process.send_signal(signal.SIGSTOP)
            try:
                assert set(page.evaluate("drawnAfterStall")) == {"stop"}
                heading = tab.heading()
                expect(offline).to_be_visible()
                assert tab.heading() == heading
            finally:
                server.process.send_signal(signal.SIGCONT)
            tab.shows_command("left")
            assert not tab.errors

            server.process.kill()
            expect(offline).to_be_visible()
            tab.shows_command("stop")
            page.keyboard.press("Escape")
            expect(page.locator("#stop-trouble")).to_contain_text("has not reached the server")
        with Server(*serve, "--port", server.url.rpartition(":")[2]):
            expect(offline).to_be_hidden()
            expect(page.locator("#held")).to_be_visible()
            expect(page.locator("#stop-trouble")).to_be_hidden()
            expect(page.locator("#quality")).to_have_text("25 of 25 good")


def test_several_stations_behind_tokens_by_keyboard_with_names_that_stay_text(browser, tmp_path):
    amplifier = Amplifier(info=SignalInfo(("C3", MARKUP, "C4"), 256.0))
    amplifier.alter = lambda samples: samples * [[1], [0], [1]]
    (config := tmp_path / "stations.toml").write_text(
        '[[station]]\nname = "bed-1"\nreplay = "calibration"\n'
        f'[[station]]\nname = "bed-2"\nlsl = "{amplifier.name}"\n'
    )
    with amplifier, Server("serve", "--config", config, env=TOKENS) as server, Tab(browser) as tab:
        page = tab.page

        def give(token):
            page.get_by_label("needs a token").fill(token)
            page.keyboard.press("Enter")

        def holds():
            headers = {"Authorization": f"Bearer {TOKENS[READ_TOKEN]}"}
            return [
                s["holds"] for s in server.get("/v1/status", headers=headers).json()["stations"]
            ]

        page.goto(server.url)
        give(TOKENS[READ_TOKEN])
        page.get_by_role("button", name="bed-2").press("Enter")
        expect(page.locator("#faults")).to_contain_text(f"{MARKUP}: flat")
        expect(page.locator("#origin")).to_be_hidden()
        assert page.locator("main img").count() == 0

        page.keyboard.press("Escape")
        expect(page.locator("#stop-trouble")).to_contain_text("This token may only read")
        assert not tab.violations()
        colleague = {"Authorization": f"Bearer {TOKENS[CONTROL_TOKEN]}"}
        server.post("/v1/stop?station=bed-2", headers=colleague)
        expect(page.locator("#stop-trouble")).to_be_hidden()
        server.post("/v1/resume?station=bed-2", headers=colleague)
        expect(page.locator("#held")).to_be_hidden()
        page.keyboard.press("Escape")
        expect(page.locator("#stop-trouble")).to_be_visible()
        give(TOKENS[CONTROL_TOKEN])
        expect(page.locator("#held")).to_be_visible()
        expect(page.locator("#stop-trouble")).to_be_hidden()
        assert holds() == [[], ["operator"]]
        tab.press("Stop all")
        wait_until(lambda: all(holds()))
        tab.press("Resume")
        expect(page.locator("#held")).to_be_hidden()
        assert holds() == [["operator"], []]
    assert all("401" in error or "403" in error for error in tab.errors)
