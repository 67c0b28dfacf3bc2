"""Holds the cost of any advice within a fixed share of what ski rental pays on the same traffic.

A shadow run of ski rental counts what that would hold. The credit is what the shadow has paid, plus the
allowance, less what was really paid. A count is allowed if the credit covers both it and the launches that
would catch up with the shadow. Following the shadow is always allowed; docs/algorithms.md has the proof.
"""

from bisect import bisect_left

import numpy as np

from vnfscale.core.retention.adaptive.record import Memory
from vnfscale.core.retention.ski_rental import SkiRental

_ALLOWANCE = 0.05
_SAVINGS = 2
"""Caps the credit at this many launches of the recent peak, so that old gains cannot pay for a long loss."""
_PEAK_SPAN = 300
"""How long a peak is remembered, in multiples of the time that costs as much as a launch."""


class Shadow:
    """The instances that ski rental would hold."""

    def __init__(self, rule: SkiRental, held: int) -> None:
        self._rule = rule
        self._deadlines: list[int] = []
        self._running = self.held = held

    def follow(self, slot: int, running: int) -> int:
        """Serve `running`, and return how many launches that took."""
        launched = max(0, running - self.held)
        deadlines = self._deadlines
        if running > self._running:
            del deadlines[self._running - running :]
        else:
            deadlines += [self._rule.deadline(slot) for _ in range(self._running - running)]
        self._deadlines = [deadline for deadline in deadlines if deadline > slot]
        self._running, self.held = running, running + len(self._deadlines)
        return launched


class Guard:
    """Keeps the credit, and limits advice to what it covers. Costs are in slots of one running instance."""

    def __init__(self, rule: SkiRental, late_price: float) -> None:
        self._rule = rule
        self._launch = float(rule.terms.break_even)
        self._earned_by_launch = (1 + _ALLOWANCE) * self._launch + late_price * float(rule.terms.startup)
        """The shadow launches only when the load is there, so it also pays for making that load wait."""
        self._savings = np.zeros(2)
        """The credit and the recent peak, as of the last slot that was settled."""
        self._credit = 0.0
        self._shadow: Shadow | None = None
        self._slot = self._chosen = self._kept = 0

    def memory(self) -> Memory:
        return Memory(signed=(self._savings,))

    def allow(self, slot: int, running: int, held: int, advice: int) -> int:
        """The count to hold: the advice, or the nearest to it that the credit covers."""
        if self._shadow is None:
            self._shadow = Shadow(self._rule, held)
            self._slot, self._chosen, self._kept = slot, held, held
            self._credit = self._savings.item(0)
        if slot != self._slot:
            self._settle(max(1, slot - self._slot), self._shadow.held, min(held, self._chosen))
            self._slot = slot
        spares = max(0, self._chosen - self._shadow.held)
        # Launches ahead are charged only now, since the pool may have had no room for them.
        launched = max(0, min(held, max(running, self._chosen)) - self._kept)
        self._credit += self._earned_by_launch * self._shadow.follow(slot, running) - self._launch * launched

        shadow = self._shadow.held
        budget = self._credit + (1 + _ALLOWANCE) * shadow

        # A spare that is released halfway through a gap costs both its rent and a launch. So add a spare
        # only if the credit could pay its rent until that equals the price of a launch.
        advice = min(advice, shadow + max(spares, int(self._credit / (1 + self._launch))))

        def covered(count: int) -> bool:
            return count + self._launch * (max(0, count - held) + max(0, shadow - count)) <= budget

        if not covered(advice):
            safe = min(held, shadow)
            towards_safe = range(advice, safe, 1 if safe > advice else -1)
            advice += towards_safe.step * bisect_left(towards_safe, True, key=covered)
        self._chosen, self._kept = advice, min(advice, held)
        return advice

    def _settle(self, slots: int, shadow: int, held: int) -> None:
        """Pay for the slots that have passed."""
        self._credit += slots * ((1 + _ALLOWANCE) * shadow - held)
        peak = max(self._savings.item(1) * (1 - 1 / (_PEAK_SPAN * (1 + self._launch))), shadow)
        cap = _SAVINGS * peak * (1 + self._earned_by_launch)
        # Skipped slots can make the credit negative. The debt is capped, so that it is soon paid off.
        self._credit = max(-cap, min(self._credit, cap))
        self._savings[:] = self._credit, peak
