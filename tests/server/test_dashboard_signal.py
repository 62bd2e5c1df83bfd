"""What the page makes of a signal: its filters, its spectrum, and the traces of real EEG."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy import signal

from tests.support.browser import Tab, chromium
from tests.support.processes import Server, wait_until

FILTER = """async ([samples, settings, rate]) => {
    const { design, filter } = await import("/static/js/signal/filters.js");
    return samples.map(filter(design(settings, rate)));
}"""
WELCH = """async ([traces, rate, frequencies]) =>
    (await import("/static/js/signal/welch.js")).welch(traces, rate, frequencies)"""
SCALE = """async (traces) => (await import("/static/js/signal/scale.js"))
    .automaticScale(traces.map((points) => Float32Array.from(points)), 1000)"""
# Feeds frames of ones that end at these times, and gives what is kept.
KEEP = """async (ends) => {
    const { Recent } = await import("/static/js/signal/recent.js");
    const feed = Object.assign(new EventTarget(), { layout: { points_a_second: 10, traced: 1 } });
    const recent = new Recent(feed);
    feed.dispatchEvent(new Event("layout"));
    for (const t of ends) {
        feed.frame = { t, traces: [[1, 1]] };
        feed.dispatchEvent(new Event("traces"));
    }
    return [...recent.raw(0, recent.written)];
}"""
INKED_SHARE = """(canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((value, i) => i % 4 === 3 && value > 100).length / (data.length / 4);
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module")
def compute(browser):
    """Runs a function in a page from which the dashboard's modules can be imported."""
    with Server("serve", "--replay", "calibration") as server, Tab(browser) as tab:
        tab.page.goto(f"{server.url}/health")
        yield tab.page.evaluate


@pytest.mark.parametrize("rate", [100, 160, 250, 256])
def test_the_filters_are_scipys_and_an_offset_causes_no_swing(compute, rate):
    samples = np.random.default_rng(0).normal(0, 20, 4 * rate)
    sections = [
        signal.butter(2, 1, "high", fs=rate, output="sos"),
        signal.butter(4, 40, "low", fs=rate, output="sos"),
        *(signal.tf2sos(*signal.iirnotch(f, 5, fs=rate)) for f in (50, 60) if f < rate / 2),
    ]
    settings = {"low": 1, "high": 40, "notches": [50, 60]}
    filtered = compute(FILTER, [(samples + 60_000).tolist(), settings, rate])
    expected = signal.sosfilt(np.vstack(sections), samples - samples[0])
    np.testing.assert_allclose(filtered, expected, atol=1e-3)


def test_the_spectrum_is_scipys(compute):
    traces = np.random.default_rng(0).normal(0, 20, (3, 1250)) + 4000 + np.arange(1250)
    frequencies, power = signal.welch(traces, 250, nperseg=500, detrend="linear")
    drawn = compute(WELCH, [traces.tolist(), 250, frequencies[2:91].tolist()])
    np.testing.assert_allclose(drawn, power.mean(axis=0)[2:91], rtol=1e-6)


def test_the_scale_follows_the_usual_trace_and_not_a_wild_or_flat_one(compute):
    traces = np.random.default_rng(0).normal(0, 10, (7, 500))
    assert compute(SCALE, traces.tolist()) == 70
    assert compute(SCALE, (traces * np.c_[[1, 1, 1, 1, 500, 0, 0]]).tolist()) == 70


def test_frames_that_were_missed_leave_a_gap(compute):
    np.testing.assert_array_equal(compute(KEEP, [0.2, 0.4, 0.9]), [1] * 4 + [np.nan] * 3 + [1] * 2)


def picture(page):
    return page.locator("#traces").evaluate("(canvas) => canvas.toDataURL()")


@pytest.mark.parametrize(("run", "alpha"), [(1, "No clear alpha"), (2, "Alpha at 10 Hz")])
def test_real_eeg_is_legible_shows_alpha_with_closed_eyes_and_says_when_it_stops(
    browser, data, run, alpha
):
    recording = data / f"eegmmidb/S001/S001R0{run}.edf"
    with Server("serve", "--replay", recording, "--loop") as server, Tab(browser) as tab:
        page = tab.page
        page.goto(f"{server.url}/?view=signal")
        expect(page.locator("#quality")).to_contain_text("of 64 good")
        expect(page.locator("#alpha")).to_contain_text(alpha)
        server.post("/v1/replay", json={"position": 0, "speed": 3})
        wait_until(lambda: server.get("/v1/replay").json()["position"] > 11)
        tab.press("Freeze")
        expect(page.locator("#trace-halt")).to_have_text("Frozen · the signal goes on")
        assert 0.03 < page.locator("#traces").evaluate(INKED_SHARE) < 0.2

        frozen = picture(page)
        page.locator("#trace-band").select_option("8 13")
        wait_until(lambda: picture(page) != frozen)
        server.post("/v1/replay", json={"paused": True})
        tab.press("Freeze")
        expect(page.locator("#trace-halt")).to_have_text(re.compile("^The replay is paused"))
        expect(page.locator("#alpha")).to_have_text("No signal")
    assert not tab.errors
