from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.costs import offline_cost
from vnfscale.core.retention.cost import Ledger

HOUR = Fraction(3600)
TOP = 5
counts = st.integers(0, TOP)
launch_prices = st.fractions(0, 6, max_denominator=4)
quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def cheapest_schedule(needs, launch, held=0):
    """Every schedule, by dynamic programming over the count held. A slot costs 1."""
    best = {held: 0}
    for need in needs:
        best = {
            now: now + min(cost + launch * max(0, now - before) for before, cost in best.items())
            for now in range(need, TOP + 1)
        }
    return float(min(best.values()))


def totals(ledger):
    return ledger.operating, ledger.deployment, ledger.offline, ledger.static


@quick
@given(st.lists(counts, max_size=14), launch_prices)
def test_offline_cost_is_the_cheapest_schedule(needs, launch):
    assert offline_cost(needs, Fraction(1), launch * HOUR, HOUR) == pytest.approx(
        cheapest_schedule(needs, launch)
    )


@quick
@given(st.lists(st.tuples(st.integers(0, 3), counts, counts), min_size=1, max_size=14), launch_prices, counts)
def test_repeated_and_skipped_slots_cost_as_the_plain_series(calls, launch, free):
    ledger = Ledger(Fraction(1), launch * HOUR, HOUR, free)
    slots, slot, last = [], 1000, None
    for step, need, idle in calls:
        slot += step
        before = totals(ledger)
        ledger.record(slot, need, need + idle, idle)
        assert all(now >= then for now, then in zip(totals(ledger), before, strict=True))
        if last is None:
            slots.append((need, need + idle))
        elif step:
            slots += [last] * (step - 1) + [(need, need + idle)]
        else:
            slots[-1] = (max(slots[-1][0], need), max(slots[-1][1], need + idle))
        last = (need, need + idle)

    needs = [need for need, _ in slots]
    assert totals(ledger) == pytest.approx(
        (
            sum(held for _, held in slots),
            float(launch) * sum(idle for _, _, idle in calls),
            cheapest_schedule(needs, launch, free),
            max(needs) * len(needs) + float(launch) * max(0, max(needs) - free),
        )
    )


def test_a_new_price_applies_from_then_on():
    ledger = Ledger(Fraction(1), 10 * HOUR, HOUR)
    ledger.record(0, 1, 1, 1)
    ledger.record(1, 0, 1, 0)
    ledger.reprice(Fraction(3), 10 * HOUR, HOUR)
    ledger.record(2, 0, 1, 0)
    ledger.record(3, 2, 2, 1)
    assert totals(ledger) == (1 + 1 + 3 + 6, 10 + 30, 10 + 8 + 30 + 3, 10 + 30 + 2 * 8)


def test_a_new_slot_length_renumbers_the_slots_without_a_gap():
    ledger = Ledger(Fraction(1), HOUR, HOUR)
    ledger.record(1000, 2, 2, 2)
    ledger.reprice(Fraction(1), HOUR, HOUR / 4)
    ledger.record(4004, 2, 2, 0)
    assert ledger.operating == 2.5


def test_a_clock_that_steps_back_goes_on_counting():
    ledger = Ledger(Fraction(1), HOUR, HOUR)
    for slot in (50, 51, 7, 8):
        ledger.record(slot, 1, 1, 0)
    assert ledger.operating == 4
