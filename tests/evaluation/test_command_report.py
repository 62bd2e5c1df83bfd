import pytest

from bci_server.evaluation.report import render_report
from tests.support.trials import cues, printed_json, run_of, saved

RECIPE = ("--recipe", "ssvep", "--set", "signal.channels=['C3', 'C4']")


def test_commands_lead_the_report_and_the_bit_rate_is_the_peoples_own(capsys):
    for n in range(2):
        saved(run_of(cues(3, n), seed=n), f"study/ann/run{n}.edf")
        saved(
            run_of(cues(3, n), seed=n), f"study/bob/run{n}.edf", {"left": "feet", "right": "fists"}
        )
    figures = printed_json(capsys, "study", *RECIPE)
    rates = [person["bits_per_minute"] for person in figures["people"].values()]
    assert 0 < min(rates) <= figures["bits_per_minute"] <= max(rates)
    assert figures["bits_per_minute"] == pytest.approx(sum(rates) / 2)

    figures["recipes"][0]["commands"]["moving_share"] = 0.123
    page = render_report(figures).partition("<main>")[2]
    assert page.index("Right move") < page.index("12.3%") < page.index("Accuracy")
