"""Algorithm 2's deadlines: the classic randomized rule for renting or buying."""

import math

from vnfscale.core.retention import Retention


def draw_deadline(delta: int, uniform: float) -> int:
    """Map a uniform draw in [0, 1) to a deadline j in 1..Δ, with weight (1 − 1/Δ)^(Δ − j).

    Δ can be millions, so this inverts the distribution instead of tabulating it.
    """
    if delta <= 1:
        return 1
    log_ratio = math.log1p(-1 / delta)
    total = math.expm1(-delta * log_ratio)
    return min(delta, math.floor(math.log1p(uniform * total) / -log_ratio) + 1)


class SkiRental(Retention):
    """Releases each idle instance at the start of its j-th idle slot, so that j − 1 are paid for."""

    def deadline(self, slot: int) -> int:
        break_even = self.terms.break_even
        return slot + draw_deadline(break_even.numerator // break_even.denominator, self.random.random()) - 1
