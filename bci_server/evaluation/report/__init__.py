"""An evaluation as one HTML page that needs no other file, no script and no network."""

from bci_server.evaluation.report.page import render_report

__all__ = ["render_report"]
