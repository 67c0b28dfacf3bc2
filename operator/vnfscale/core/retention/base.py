"""How long a profile's idle instances are kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import NamedTuple

from vnfscale.core.demand.unserved import Account


@dataclass(frozen=True, slots=True)
class Terms:
    """What a profile's retention depends on. Durations are in slots."""

    break_even: Fraction
    """A launch costs as much as running this long; the paper's Δ before rounding down."""
    startup: Fraction
    headroom: Fraction
    slot: Fraction = Fraction(15)
    """In seconds."""
    max_unserved: Fraction = Fraction(0)
    lag: float = 0.0
    """How far the query's readings are behind the traffic."""


class ProfileLoad(NamedTuple):
    """What a margin is told of its profile in a slot. Loads are in full instances."""

    need: int
    load: float
    running: int
    held: int
    most: float = math.inf
    """The load that the whole pool could carry."""
    hidden: float = 0.0
    """What full pods probably hide beyond `load`, as a share of it."""


class Margin(NamedTuple):
    """How many instances a profile runs with its margin, and what its rules have just lost."""

    instances: int
    predicted: float = 0.0
    """The seconds' worth of the profile's traffic that the rule in force would have lost."""
    unavoidable: float = 0.0
    """The same for the rule that lost least."""


class Retention:
    """Decides when one profile's idle instances are released. This base class keeps none.

    A slot may be decided several times, and slots may be skipped, so only `slot` tells the time.
    """

    def __init__(self, terms: Terms, random: Random) -> None:
        self.terms = terms
        self.random = random

    def margin(self, slot: int, seen: ProfileLoad, account: Account) -> Margin:
        """Learn the load. `account` says how much of the target is spent."""
        return Margin(seen.need)

    def rescale(self, factor: float) -> None:
        """The capacity has changed, so the same traffic is now this multiple of the load that it was."""

    def doubts(self, load: float) -> bool:
        """Whether the load is so far above all that it has seen that it is not learned from yet."""
        return False

    def observe(self, slot: int, running: int, held: int) -> int:
        """Learn that `running` of the `held` instances are needed. Return how many should exist at least."""
        return running

    def deadline(self, slot: int) -> int:
        """The slot at whose start an instance that turns idle now is to go."""
        return slot

    def due(self, slot: int, running: int, deadlines: Sequence[int]) -> list[int]:
        """The positions, ascending, of the idle instances to release now. `deadlines` is oldest first."""
        return [position for position, deadline in enumerate(deadlines) if deadline <= slot]

    @property
    def keeps_on_paid_nodes(self) -> bool:
        """In an elastic pool, whether an idle instance stays for as long as its node does."""
        return False

    def unwanted(self, slot: int, running: int, deadlines: Sequence[int]) -> int:
        """How many idle instances may go with a node that is released."""
        return len(deadlines)

    def record(self) -> str | None:
        """What was learned, if anything, in a form that `restore` reads in every later release."""
        return None

    def restore(self, record: str) -> None:
        """Continue from a record. One that cannot be read is ignored."""

    def succeed(self, old: "Retention") -> None:
        """Continue from the retention that the profile had under other terms."""
        if record := old.record():
            self.restore(record)
