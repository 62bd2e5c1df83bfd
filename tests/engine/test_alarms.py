import pytest

from bci_server.decoding.recipe import Recipe
from bci_server.engine.alarms import AlarmPolicy

GAP = None


def changes(levels, hop=1.0, **alarms):
    """When the policy's seizure changed, and to what. The first window of 2 s ends at 2 s."""
    policy = AlarmPolicy(Recipe(window={"hop": hop}, alarms=alarms, steps=({"use": "lda"},)))
    seen = []
    for index, level in enumerate(levels):
        t, before = round(2 + index * hop, 6), policy.seizure
        if level is not GAP:
            policy.update(t, level)
        if policy.seizure != before:
            seen.append((t, policy.seizure))
    return seen


def test_raises_after_high_windows_in_a_row_with_their_start_and_mean():
    levels = [0.9, 0.9, 0.9, 0.1, 0.6, 0.8, 0.8, 1.0]
    assert changes(levels, raise_after=4) == [(9, (4, 0.8))]


def test_seconds_are_counted_in_hops():
    assert changes([1] * 9, hop=0.3, raise_after=2.1)[0][0] == pytest.approx(2 + 6 * 0.3)


def test_an_average_rides_over_a_dip_and_not_over_a_spike():
    rule = {"average": 4, "threshold": 0.7, "raise_after": 1}
    assert changes([0, 0, 1, 0.2, 1, 1], **rule) == [(7, (2, 0.8))]
    assert changes([1, 1, 0, 0, 0, 1, 0], **rule) == []


def test_one_seizure_is_one_alarm_until_it_stays_below_the_lower_level():
    levels = [1, 0.4, 0.4, 0.4, 0.4, 0, 0, 1, 0, 0, 0, 0]
    assert changes(levels, raise_after=1, clear_below=0.3, clear_after=3) == [
        (2, (0, 1)),
        (12, None),
    ]


def test_a_high_window_is_never_low():
    assert len(changes([0.4] * 60, threshold=0.3, clear_below=0.5, clear_after=3)) == 1


def test_a_short_gap_only_pauses_the_count():
    assert changes([1, 1, GAP, GAP, 1, GAP, GAP, 1], raise_after=4) == [(9, (0, 1))]
    assert changes([1, 1, GAP, GAP, 0, GAP, GAP, 1, 1], raise_after=4) == []


def test_a_long_gap_breaks_a_row_and_ends_no_seizure():
    long = [GAP] * 15
    assert changes([1, 1, 1, *long, 1, 1, 1], raise_after=4) == []
    levels = [1] * 8 + [*long, 1, *long, 1, *long, 0, *long, 0]
    assert len(changes(levels, average=8, raise_after=1, clear_after=2)) == 1


def test_an_alarm_that_never_ends_is_cleared_and_raised_on_fresh_evidence():
    seen = changes([1] * 16, raise_after=3, longest=10)
    assert seen == [(4, (0, 1)), (14, None), (17, (13, 1))]
