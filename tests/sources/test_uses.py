"""What Set up says of a set of electrodes, and the manual's table of headsets."""

import re
from pathlib import Path

import pytest

from bci_server.core.signal import SignalInfo
from bci_server.decoding.model_file import load_models
from bci_server.engine.decoders import Decoders
from bci_server.sources.headsets.board import find_board
from bci_server.sources.uses import FIXED_LAYOUTS, USES, is_fixed, verdicts

MANUAL = (Path(__file__).parents[2] / "docs" / "amplifiers.md").read_text()
TABLE = MANUAL.split("## Which headset can do what")[1].split("\n\n")[2]
ROWS = [[cell.strip() for cell in x.split("|")[1:-1]] for x in re.findall(r"^\| .*", TABLE, re.M)]


def said(labels):
    return {v.model: v for v in verdicts(SignalInfo(tuple(labels), 250), is_fixed(labels))}


@pytest.mark.parametrize("row", ROWS[1:], ids=lambda row: row[0])
def test_the_manual_s_table_says_what_set_up_says(row):
    _, boards, sites, *grades = row
    assert ROWS[0][3:] == [use.title for use in USES]
    assert grades == [verdict.grade for verdict in said(sites.split()).values()]
    for name in re.findall("`(.*?)`", boards):
        labels = find_board(name).labels
        assert labels[0] == "ch1" or said(labels) == said(sites.split())


@pytest.mark.parametrize("headset", FIXED_LAYOUTS)
def test_nobody_is_told_to_add_or_move_a_fixed_electrode(headset):
    labels = (*FIXED_LAYOUTS[headset].split(), "Right AUX")
    decoders = Decoders(load_models([use.model for use in USES]))
    decoders.connect(SignalInfo(labels, 250))
    words = [*decoders.unsuited.values(), *(v.detail + v.advice for v in said(labels).values())]
    assert not re.search(r"\b(add|move [A-Z]\w+ to|put)\b", " ".join(words))
    refused = {model.name for model in decoders.unsuited}
    assert refused == {name for name, verdict in said(labels).items() if verdict.grade == "no"}


@pytest.mark.parametrize("sites", ["Fp1 Fp2 C3 C4 P7 P8 O1 O2", "C3 Cz C4 Pz", "Fp1 Fp2 O1 O2"])
def test_following_the_advice_gives_the_promised_grade(sites):
    advised = [v for v in said(sites.split()).values() if "move" in v.advice.split()]
    assert advised
    for verdict in advised:
        moves = dict(re.findall(r"(\w+) to (\w+)", verdict.advice))
        after = said([moves.get(site, site) for site in sites.split()])[verdict.model]
        assert verdict.advice.startswith(f"For a {after.grade} result")


def test_an_electrode_that_is_switched_off_is_named():
    assert "(C3)" in said(["C3 (off)", "Pz", "C4"])["motor"].advice
