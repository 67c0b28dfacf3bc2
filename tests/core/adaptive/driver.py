"""Drives a retention as `decide` does, with counts in place of nodes."""

from fractions import Fraction
from random import Random

from tests.support.costs import offline_cost
from vnfscale.core.retention.base import Terms


def terms(delta, startup=0, headroom=0, slot=300):
    return Terms(Fraction(delta), Fraction(startup), Fraction(headroom), Fraction(slot))


class Run:
    """A slot of one instance costs 1."""

    def __init__(self, kind, terms, seed=1, ceiling=10**9):
        self.retention = kind(terms, Random(seed))
        self.ceiling = ceiling
        self.running, self.deadlines = 0, []
        self.slot = -1
        self.launches = 0
        self.held = []

    @property
    def cost(self):
        return sum(self.held) + float(self.retention.terms.break_even) * self.launches

    def decide(self, need, advance=1):
        self.slot += advance
        slot, retention, deadlines = self.slot, self.retention, self.deadlines
        self.launches += max(0, need - self.running - len(deadlines))
        del deadlines[max(0, len(deadlines) - max(0, need - self.running)) :]
        deadlines += [retention.deadline(slot) for _ in range(self.running - need)]
        self.running = need
        held = need + len(deadlines)
        ahead = max(0, min(retention.observe(slot, need, held), self.ceiling) - held)
        self.launches += ahead
        deadlines += [retention.deadline(slot) for _ in range(ahead)]
        for position in reversed(retention.due(slot, need, deadlines)):
            del deadlines[position]
        self.held[slot:] = []
        self.held += [*self.held[-1:] * (advance - 1), need + len(deadlines)]

    def play(self, needs):
        for need in needs:
            self.decide(need)
        return self

    def restart(self, record):
        self.retention = type(self.retention)(self.retention.terms, Random(2))
        if record is not None:
            self.retention.restore(record)
        return self


def optimum(needs, delta):
    return offline_cost(needs, Fraction(3600), Fraction(delta), Fraction(1))


def noise(slots, seed=1, mean=30):
    random = Random(seed)
    return [round(random.expovariate(1 / mean)) for _ in range(slots)]


def pulses(gap, count, high=30, low=2):
    return ([high] + [low] * gap) * count
