"""A model that keeps what shows its components and patterns. Its signal was simulated."""

from pathlib import Path

import pytest

from bci_server.decoding.model_file import load_model
from bci_server.methods.ica.description import describe_components
from bci_server.training.verdict import verdict


def test_components_patterns_and_matches_open_whole():
    model = load_model(Path(__file__).parent / "3" / "components.bci")
    components = describe_components(model.steps[0])
    assert [c["removed"] for c in components] == [False, True, False, False]
    shares = [c["variance_share"] for c in components]
    assert shares == pytest.approx([0.3854, 0.3509, 0.1988, 0.0649], abs=1e-4)
    assert all(c["spectrum"] and c["time_course"] for c in components)
    assert list(model.steps[1].head_maps()) == ["CSP 0", "CSP 1"]
    assert "component 1 in" in verdict(model)[1]
