"""An evaluation as one HTML page that needs no other file, no script and no network."""

from typing import Any


def render_report(figures: dict[str, Any]) -> str:
    """`figures` is what `evaluate --json` prints."""
    # The page needs matplotlib, which an evaluation without a report should not wait for.
    from bci_server.evaluation.report.page import evaluation_page

    return evaluation_page(figures)
