import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from bci_server.core.errors import BciError
from bci_server.decoding.model_file import load_model
from bci_server.decoding.recipe_file import load_recipe
from bci_server.evaluation.scan.detection import Detection, scan_recording
from bci_server.evaluation.scan.review import Review
from bci_server.recordings.labels import load_run
from bci_server.training.portions import portions_for
from tests.support.night import SECONDS, simulated, write_night

STORED = Path(__file__).parents[1] / "stored" / "3" / "marks" / "night_events.tsv"
FIRST, SECOND, THIRD = (Detection(at, at + 30, at + 5, 0.9) for at in (60.0, 200.0, 300.0))
THEIRS = "onset\tduration\ttrial_type\n10\t20\tseizure\n"


@pytest.fixture(scope="module")
def review_of():
    scan = scan_recording(load_model("seizure"), simulated(seconds=3))
    found = {"low": [FIRST], "normal": [FIRST, SECOND, THIRD], "high": [FIRST, SECOND, THIRD]}

    def review_of(path, sensitivity="normal"):
        return Review(replace(scan, path=path, duration=SECONDS, detections=found), sensitivity)

    return review_of


def states(review):
    return [(*entry.span, entry.state) for entry in review.entries()]


def trials(path):
    (portion,) = portions_for(load_recipe("seizure"), [load_run(path)])
    return [(trial.onset, trial.end, trial.label) for trial in portion.trials]


def seizures(path):
    return [(onset, end) for onset, end, label in trials(path) if label == "seizure"]


def mark_all_ways(review):
    first, second, _ = review.entries()
    review.confirm(first.id, (55.5, 95))
    review.reject(second.id)
    review.add((130, 150))


MARKED = [
    (55.5, 95, "confirmed"),
    (130, 150, "added"),
    (200, 230, "rejected"),
    (300, 330, "unreviewed"),
]


@pytest.mark.parametrize("stored", [False, True])
def test_marks_come_back_and_training_learns_nothing_from_unreviewed_events(review_of, stored):
    night = write_night(Path("night.edf"))
    if stored:
        shutil.copy(STORED, ".")
    else:
        mark_all_ways(review_of(night))
    assert states(review_of(night)) == MARKED
    assert states(review_of(night, "low")) == MARKED[:3]
    assert trials(night) == [
        (0, 55.5, "background"),
        (55.5, 95, "seizure"),
        (95, 130, "background"),
        (130, 150, "seizure"),
        (150, 300, "background"),
        (330, SECONDS, "background"),
    ]
    assert "nobody has reviewed: 1." in load_run(night).recording.notes[-1]


@pytest.mark.parametrize("theirs", [None, "sub-1_task-a_events.tsv", "task-a_events.tsv"])
def test_labels_that_are_there_stay(review_of, theirs):
    night = write_night(Path("sub-1_task-a_eeg.edf"), *[(10, 20, "seizure")] * (not theirs))
    if theirs:
        Path(theirs).write_text(THEIRS)
    mark_all_ways(review_of(night))
    assert seizures(night) == [(10, 30), (55.5, 95), (130, 150)]
    assert states(review_of(night)) == MARKED
    assert not theirs or Path(theirs).read_text() == THEIRS


def test_without_marks_there_is_no_label_file(review_of):
    review = review_of(Path("night.edf"))
    review.set_sensitivity("high")
    assert not Path("night_events.tsv").exists()
    review.reject(review.entries()[0].id)
    assert Path("night_events.tsv").exists()
    review.remove(review.entries()[0].id)
    assert not Path("night_events.tsv").exists()


def test_two_reviews_of_one_file_keep_each_others_marks(review_of):
    one, other = review_of(Path("night.edf")), review_of(Path("night.edf"))
    one.add((10, 20))
    with Path("night_events.tsv").open("a") as file:
        file.write("5\t1\tlights off\n")
    other.add((130, 150))
    one.remove(one.entries()[0].id)
    assert [mark.span for mark in review_of(Path("night.edf")).marks] == [(130, 150)]
    assert "lights off" in Path("night_events.tsv").read_text()


def test_marks_that_cannot_be_written_are_kept_until_they_can(review_of):
    review = review_of(Path("gone/night.edf"))
    assert "cannot be written" in review.trouble
    mark_all_ways(review)
    assert review.unsaved and "not on disk" in review.trouble
    Path("gone").mkdir()
    review.save()
    assert not review.trouble and states(review_of(Path("gone/night.edf"))) == MARKED


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("\t1\n", "\t2\n", "newer"),
        ("55.500", "soon", "Line 2"),
        ("Version", "Version\tx", "columns"),
    ],
)
def test_a_label_file_that_is_not_understood_is_left_alone(review_of, old, new, why):
    text = STORED.read_text().replace(old, new)
    Path("night_events.tsv").write_text(text)
    review = review_of(Path("night.edf"))
    review.add((10, 20))
    assert why in review.trouble and Path("night_events.tsv").read_text() == text
    if why == "newer":
        with pytest.raises(BciError, match="newer"):
            load_run(write_night(Path("night.edf")))


def test_impossible_marks_are_refused(review_of):
    review = review_of(Path("night.edf"))
    stale = review.entries()[0].id
    mark_all_ways(review)
    for span, why in (((20, 10), "at least"), ((400, 500), "lasts 420"), ((135, 140), "already")):
        with pytest.raises(BciError, match=why):
            review.add(span)
    with pytest.raises(BciError, match="another page"):
        review.reject(stale)
    assert states(review) == MARKED
