from random import Random

import pytest

from vnfscale.core.demand.readings.sized_rate import SizedRate, sized_rate


def follow(readings, hold=120, slot=15, start=None):
    sized, found = start or SizedRate(readings[0], readings[0]), []
    for number, reading in enumerate(readings):
        found.append(sized := sized_rate(sized, reading, number * slot, hold))
    return found


def test_a_source_that_slides_down_and_fails_is_held_at_the_rate_before():
    *_, last = follow([1100, 1100, 1000, 830, 690, 550, 410, 270])
    assert last.interrupted()[:2] == (1100, 1100)


def test_one_sample_of_nothing_changes_nothing():
    assert {each[:2] for each in follow([20, 20, 0, 20, 20, 20, 20], hold=30)} == {(20, 20)}


def test_a_fall_counts_once_it_has_lasted():
    assert [each.rate for each in follow([9, 4, 4, 4, 4], hold=30)] == [9, 9, 9, 4, 4]


def test_a_rise_counts_at_once_and_is_confirmed_once_it_has_lasted():
    assert [each[:2] for each in follow([4, 9, 9, 9], hold=30)] == [(4, 4), (9, 4), (9, 4), (9, 9)]


def test_a_bad_sample_that_stays_in_the_range_is_never_confirmed():
    found = follow([5] * 3 + [5000] * 8 + [5] * 9)
    assert ({each.confirmed for each in found}, found[-1].rate) == ({5}, 5)


def test_after_a_failure_or_a_restart_a_change_must_last_anew():
    found = follow([1] * 4, hold=30, start=SizedRate(9, 9))
    assert [each.rate for each in found] == [9, 9, 1, 1]
    held_high = follow([4, 9000], hold=30)[-1].interrupted()
    assert [each.confirmed for each in follow([9000] * 3, hold=30, start=held_high)] == [4, 4, 9000]


@pytest.mark.parametrize("seed", range(50))
def test_it_equals_looking_at_every_reading_in_the_window(seed):
    random = Random(seed)
    slots = random.randint(0, 6)
    readings = [random.choice([0, 3, 3, 3, 7, 1000]) for _ in range(60)]
    confirmed = readings[0]
    for number, sized in enumerate(follow(readings, hold=15 * slots)):
        window = readings[max(0, number - slots) : number + 1]
        confirmed = sorted([min(window), confirmed, max(window)])[1]
        assert sized[:2] == (max(window), confirmed)
        assert len(sized.recent) <= slots + 3
