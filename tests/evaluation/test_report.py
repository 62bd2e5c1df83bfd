import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from bci_server.core.electrodes import head_position
from bci_server.evaluation.report import render_report
from bci_server.evaluation.report.head_maps import head_maps
from tests.support.browser import Tab, chromium
from tests.support.trials import (
    SITES,
    command,
    cues,
    figures_of,
    recipe_of,
    run_for,
    run_of,
    saved,
    shipped,
)

MARKUP = '<img src="x"> & co'


def pictures(html):
    found = re.findall(r'data:image/png;base64,([^"]+)', html)
    return [imread(io.BytesIO(base64.b64decode(text))) for text in found]


def test_the_page_shows_everything_and_asks_for_nothing():
    for number, person in enumerate([MARKUP, MARKUP, "bob", "bob"]):
        saved(run_of(cues(3, number), seed=number), f"study/{person}/run{number}.edf")
    Path("study/bob/<b>notes.edf").write_text("Not a recording.\n" * 50)
    steps = '[{use = "jade"}, {use = "band-power"}, {use = "lda"}]'
    Path("ica.toml").write_text(f"steps = {steps}\nwindow.hop = 0.5\n")
    recipes = ["--recipe", "electrodes-qda", "--recipe", "ica.toml"]
    command("evaluate", "study", *recipes, "--jobs", 1, "--report", "report.html")

    address = Path("report.html").absolute().as_uri()
    with chromium() as browser, Tab(browser, viewport={"width": 390, "height": 800}) as tab:
        tab.page.goto(address)
        text = tab.page.locator("body").text_content()
        assert tab.page.locator("img, script, li b").count() == 0
        assert tab.page.locator(".track").count() == 3 + 2 * 2
        assert tab.page.evaluate("document.documentElement.scrollWidth") == 390
        assert tab.errors == []
        assert [url for url in tab.requests if not url.startswith("data:")] == [address]
    shown = [MARKUP, "<b>notes.edf", "Wilcoxon", "gaze", "Confusion", "False moves a minute"]
    shown += ["Electrode power", "Chosen electrodes", "components removed"]
    assert [words for words in shown if words not in text] == []


def test_alarms_and_warnings_are_shown():
    recipe = shipped("seizure")
    figures = figures_of([recipe], [run_for(recipe, 2)], [run_for(recipe, 3)])
    html = render_report(figures | {"warnings": [MARKUP, "bad \udcff name"]}).encode().decode()
    assert "Seizure alarms" in html
    assert "&lt;img src=&quot;x&quot;&gt; &amp; co" in html


def test_a_score_is_drawn_where_it_lies():
    figures = figures_of([recipe_of("lpc", "lda")], [run_of(cues(4), cues(4, 1))], split="kfold")
    html = render_report(figures)
    assert f'style="left:{figures["accuracy"]:.1%}" class="dot unproven"' in html
    assert 'style="left:50.0%" class="chance"' in html
    assert "Not shown to be better than chance" in html


@pytest.mark.parametrize("site", ["F3", "P4"])
def test_a_component_is_drawn_over_its_electrode(site):
    (picture,) = pictures(head_maps({"ann": {"Component 1": {s: s == site for s in SITES}}}))
    redness = (picture[..., 0] - picture[..., 1]) * picture[..., 3]
    row, column = np.argwhere(redness == redness.max()).mean(axis=0) + 0.5
    found = (2 * column / len(picture) - 1, 1 - 2 * row / len(picture))
    assert found == pytest.approx(head_position(site), abs=0.1)


@pytest.mark.parametrize(
    "channels", [["Cz"], ["C3", "Cz", "C4"], ["T7-P7", "P7-T7", "AUX"], ["ch1", "AUX"]]
)
def test_any_montage_can_be_drawn(channels):
    values = {name: float(index) for index, name in enumerate(channels)}
    html = head_maps({"ann": dict.fromkeys(["Power", "Chosen electrodes", "Component 1"], values)})
    assert len(pictures(html)) == (2 if any(map(head_position, channels)) else 0)
    assert ("lack of a position" in html) == ("AUX" in channels)


@pytest.mark.parametrize("n_people", [13, 40])
def test_many_components_stay_small(n_people):
    rng = np.random.default_rng(0)
    sites = [
        f"{row}{column}" for row in ["AF", "F", "FC", "C", "CP", "P", "PO"] for column in "z123456"
    ]
    maps = {f"Component {n}": dict(zip(sites, rng.normal(size=49), strict=True)) for n in range(64)}
    html = head_maps({f"person {number}": maps for number in range(n_people)})
    assert len(html) < 2_000_000
    assert ("are not drawn" in html) == (n_people == 40)
