"""How long to keep an idle instance, by the randomized ski-rental rule (the paper's Algorithm 2)."""

import math
from collections.abc import Callable
from random import Random

from vnfscale.core.retention.base import Retention, Terms


def deadline_law(delta: int) -> Callable[[float], int]:
    """Maps a uniform draw in [0, 1) to a deadline j in 1..Δ, with weight (1 − 1/Δ)^(Δ − j).

    Δ can be millions, so this inverts the distribution instead of tabulating it.
    """
    if delta <= 1:
        return lambda _: 1
    growth = -math.log1p(-1 / delta)
    total = math.expm1(delta * growth)

    def draw(uniform: float) -> int:
        passed = int(math.log1p(uniform * total) / growth)
        return passed + 1 if passed < delta else delta

    return draw


class SkiRental(Retention):
    """Releases each idle instance at the start of its j-th idle slot, so that j − 1 are paid for."""

    def __init__(self, terms: Terms, random: Random) -> None:
        super().__init__(terms, random)
        self._draw = deadline_law(math.floor(terms.break_even))

    def deadline(self, slot: int) -> int:
        return slot + self._draw(self.random.random()) - 1

    @property
    def keeps_on_paid_nodes(self) -> bool:
        return self.terms.break_even > 0
