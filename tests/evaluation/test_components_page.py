"""The Components view in a real browser, from a tick to the model that results."""

from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from bci_server.calibration import people
from bci_server.calibration.profile import SavedModel, Session
from bci_server.decoding.model_file import load_model
from bci_server.sources.simulator.session import simulated_run
from tests.support.bench import HANG
from tests.support.browser import Tab, chromium
from tests.support.processes import Server
from tests.support.signals import samples_of, write_edf
from tests.support.trials import command

RECIPE = """
signal = {rate = 128, band = [1, 30]}
window.hop = 0.5
steps = [{use = "jade", components = 6}, {use = "band-power"}, {use = "lda"}]
"""
CLEANED = """async ([ica, numbers]) => {
    const { cleanedTraces, storedSignal } = await import("/static/js/cleaning-traces.js");
    return cleanedTraces(ica, numbers, storedSignal(ica)).map((t) => [t.name, [...t.cleaned]]);
}"""


def calibrated_person():
    folder, run = people.find_or_make(Path("kept/profiles"), "Ann"), simulated_run(1, repeats=3)
    write_edf(folder / "cues.edf", samples_of(run.recording), run.recording.info, run.trials)
    Path("ica.toml").write_text(RECIPE)
    command("train", folder / "cues.edf", "--recipe", "ica.toml", "-o", folder / "first.bci")
    trials = {trial.label: 3 for trial in run.trials if trial.label != "rest"}
    facts = {"kind": "calibration", "method": "imagery", "simulated": True, "in_use": True}
    with people.editing(folder) as profile:
        profile.model, profile.models = "first.bci", [SavedModel(file="first.bci")]
        profile.put(Session(recording="cues.edf", trials=trials, **facts))
    return folder


@pytest.mark.timeout(2 * HANG)
def test_ticked_components_are_removed_from_the_traces_and_from_the_next_model(quick_model):
    folder = calibrated_person()
    first = load_model(folder / "first.bci").steps[0]
    assert first.removed_
    added = max(set(range(6)) - set(first.removed_))
    Path("long.toml").write_text("seconds = 20000\n")
    serve = ("serve", "--replay", "long.toml", "--model", quick_model, "--data", "kept")
    with (
        chromium() as browser,
        Tab(browser, viewport={"width": 390, "height": 844}) as tab,
        Server(*serve) as server,
    ):
        page = tab.page
        page.goto(f"{server.url}/?view=components")
        expect(page.locator("#components-note")).to_contain_text("No live model has an ICA")
        assert server.post("/v1/profile", json={"name": "Ann"}).status_code == 200

        expect(page.locator("#components-list :checked")).to_have_count(len(first.removed_))
        expect(page.locator("#cleaning-note")).to_contain_text("A blink")
        expect(page.locator("#components-train")).to_be_disabled()
        assert not tab.violations()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        stored = server.get("/dashboard/components").json()["stored"]
        expected = first.transform(first.excerpt_)[0]
        for name, trace in page.evaluate(CLEANED, [stored, first.removed_]):
            own = expected[first.channels_.index(name)]
            np.testing.assert_allclose(trace[: len(own)], own, atol=0.5)

        page.get_by_label(f"Remove {added}").check()
        page.locator("#components-train").click()
        expect(page.locator("#verdict")).to_contain_text("by scalp pattern", timeout=1000 * HANG)
        again = load_model(server.post("/v1/calibration/accept").json()["model"]).steps[0]
        np.testing.assert_array_equal(again.patterns_, first.patterns_)
        assert again.removed_ == sorted([*first.removed_, added])

        (folder / "cues.edf").unlink()
        tab.press("Components")
        expect(page.locator("#components-list li").nth(added)).to_contain_text("Removed now")
        expect(page.locator("#components-advice")).to_contain_text("not on this server")
        expect(page.locator("#components-train")).to_be_hidden()
        assert not tab.errors
