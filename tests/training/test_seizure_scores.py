from types import SimpleNamespace

import pytest

from bci_server.core.events import Alarm
from bci_server.core.signal import Annotation
from bci_server.recordings.recording import Run
from bci_server.training.portions import Portion
from bci_server.training.seizure_scores import seizure_scores, tally_seizures


def tally(seizures, alarms, duration=3600.0):
    trials = tuple(Annotation(onset, end - onset, "seizure") for onset, end in seizures)
    events = [
        Alarm(t=t, id=str(number), state=state, onset=0.0, confidence=0.9)
        for number, times in enumerate(alarms)
        for state, t in zip(("raised", "cleared"), times, strict=False)
    ]
    run = Run(SimpleNamespace(duration=duration), "someone", trials)
    return tally_seizures(events, Portion(run, trials))


def test_scores_match_a_worked_example():
    scores = seizure_scores(
        [
            tally([(100, 160), (1000, 1040)], [(110, 170), (2000, 2030), (3000, 3020)]),
            tally([(500, 560)], [(520,)], duration=600.0),
            tally([], [], duration=3000.0),
        ]
    )
    assert scores == pytest.approx(
        {
            "seizures": 3,
            "found": 2,
            "sensitivity": 2 / 3,
            "precision": 1 / 2,
            "f1": 4 / 7,
            "false_alarms": 2,
            "early_alarms": 0,
            "hours": 2,
            "false_alarms_per_day": 24,
            "median_delay": 15,
        }
    )


def test_an_alarm_just_before_the_onset_is_forgiven_but_counted_and_has_no_delay():
    early = tally([(100, 160)], [(80, 170)])
    assert (early.found, early.false_alarms, early.early_alarms, early.delays) == (1, 0, 1, [])


def test_an_alarm_long_before_the_onset_that_stays_open_is_early_too():
    early = tally([(100, 160)], [(20, 170)])
    assert (early.early_alarms, early.delays) == (1, [])


def test_one_alarm_gives_one_seizure_its_delay():
    assert tally([(100, 110), (130, 160)], [(135, 170)]).delays == [5]


def test_an_acknowledgement_does_not_end_a_detection():
    alarm = {"id": "1", "onset": 0.0, "confidence": 0.9}
    events = [Alarm(t=10, state="raised", **alarm), Alarm(t=12, state="acknowledged", **alarm)]
    run = Run(SimpleNamespace(duration=60.0), "someone", ())
    assert tally_seizures(events, Portion(run, ())).detections == [(10, 60, 0.9)]


def test_an_alarm_in_the_last_window_counts():
    assert tally([(30, 60)], [(60,)], duration=60.0).found == 1


def test_nothing_to_divide_by_gives_no_score():
    scores = seizure_scores([tally([], [])])
    assert [scores[name] for name in ("sensitivity", "precision", "f1")] == [None] * 3
