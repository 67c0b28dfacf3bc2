from fractions import Fraction
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.core.adaptive.driver import Run, noise, pulses, terms
from vnfscale.core.retention.adaptive import Adaptive
from vnfscale.core.retention.adaptive.guard import Guard, Shadow
from vnfscale.core.retention.adaptive.retention import late_price
from vnfscale.core.retention.ski_rental import SkiRental

BOUND = 1.05 + 1e-9
deltas = st.sampled_from([0, 1, Fraction(3, 2), 2, 5, Fraction(29, 4), 40])


def advised(advise):
    """A retention whose learner is replaced by `advise(slot, running, held)`."""

    class Advised(Adaptive):
        def __init__(self, terms, random):
            super().__init__(terms, random)
            self.guard = Guard(SkiRental(terms, random), late_price(terms))

        def observe(self, slot, running, held):
            self._chosen = self.guard.allow(slot, running, held, advise(slot, running, held))
            return self._chosen

    return Advised


def worst_ratio(kind, terms, needs):
    """The highest ratio, after any slot, of the cost to what the bound allows."""
    guarded, ski_rental, worst = Run(kind, terms), Run(SkiRental, terms), 0
    for need in needs:
        guarded.decide(need)
        ski_rental.decide(need)
        assert guarded.held[-1] >= need
        allowed = BOUND * ski_rental.cost + late_price(terms) * terms.startup * ski_rental.launches
        worst = max(worst, guarded.cost / max(allowed, 1e-9))
    return worst


def test_the_shadow_holds_what_ski_rental_holds():
    needs = noise(200)
    shadow = Shadow(SkiRental(terms(7), Random(1)), 0)
    played = [(shadow.follow(slot, need), shadow.held) for slot, need in enumerate(needs)]
    real = Run(SkiRental, terms(7)).play(needs)
    assert [held for _, held in played] == real.held
    assert sum(launched for launched, _ in played) == real.launches


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 30), st.sampled_from([0, 0, 3, 30, 10**9])), min_size=1, max_size=12),
    deltas,
    st.sampled_from([0, 0, Fraction(1, 3), 3]),
)
def test_no_advice_breaks_the_bound_at_any_slot(cycle, delta, startup):
    def advise(slot, running, held):
        return running + cycle[slot % len(cycle)][1]

    assert worst_ratio(advised(advise), terms(delta, startup), [need for need, _ in cycle] * 6) <= 1


@pytest.mark.parametrize(
    ("advise", "needs"),
    [(lambda slot, running, held: running, pulses(1, 200)), (lambda *counts: counts[2], pulses(40, 10))],
    ids=["always-release", "always-keep"],
)
def test_bad_advice_is_followed_up_to_the_bound(advise, needs):
    assert 0.96 < worst_ratio(advised(advise), terms(10), needs) <= 1


@pytest.mark.parametrize("delta", [2, 5, 10, 40])
def test_an_adversary_that_watches_it_gains_no_more_than_the_bound(delta):
    """The need comes back the moment that most idle instances are gone."""
    run, needs = Run(Adaptive, terms(delta)), [30]
    for _ in range(500):
        run.decide(needs[-1])
        needs.append(30 if run.held[-1] < 15 else 1)
    assert worst_ratio(Adaptive, terms(delta), needs) <= 1


def test_old_savings_fund_no_long_loss():
    kind = advised(lambda slot, running, held: running)
    runs = [Run(retention, terms(10)).play(pulses(30, 60)) for retention in (kind, SkiRental)]
    before = [run.cost for run in runs]
    after = [run.play(pulses(1, 100)).cost - spent for run, spent in zip(runs, before, strict=True)]
    cap = 2 * (1 + BOUND * 10) * 30
    assert before[1] - before[0] > 5 * cap
    assert after[1] < after[0] <= BOUND * after[1] + cap
