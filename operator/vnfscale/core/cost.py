"""What a profile cost, beside what hindsight and static provisioning would have paid for the same need."""

from fractions import Fraction


class Ledger:
    """Running totals for one profile. None of them ever falls. Durations are in seconds.

    The `held` instances that exist at the start need no launch, in any of the totals.
    """

    def __init__(
        self, hourly_cost: Fraction, deployment_cost: Fraction, slot_seconds: Fraction, held: int = 0
    ) -> None:
        self.operating = 0.0
        self.deployment = 0.0
        self.offline = 0.0
        """The optimum in hindsight: each instance level pays for a gap or for a relaunch, the cheaper."""
        self.static = 0.0
        """The highest need so far, launched at the start and run ever since."""

        self._slot: int | None = None
        self._slot_seconds = slot_seconds
        self._needed = self._held = 0
        self._paid_needed = self._paid_held = self._peak = 0
        self._free = held
        # Time is told in money, so that a gap across a change of price is charged correctly.
        self._rent = self._rent_before = 0.0
        # (level, the rent when it was last needed). Levels fall and rents rise towards the end.
        self._last_needed: list[tuple[int, float]] = [(held, 0.0)]
        self.reprice(hourly_cost, deployment_cost, slot_seconds)

    def reprice(self, hourly_cost: Fraction, deployment_cost: Fraction, slot_seconds: Fraction) -> None:
        """Charge later slots and launches at new prices. What was spent stands."""
        self._slot_price = float(hourly_cost * slot_seconds / 3600)
        self._launch_price = float(hourly_cost * deployment_cost / 3600)
        if slot_seconds != self._slot_seconds:
            # Slots of another length are numbered differently.
            self._slot, self._slot_seconds = None, slot_seconds

    def record(self, slot: int, needed: int, held: int, launched: int) -> None:
        """Count one decision. A slot pays for its highest counts, and a skipped one for the last counts."""
        if slot != self._slot:
            if self._slot is not None and slot > self._slot + 1:
                self._open(slot - self._slot - 1)
                self._charge(self._needed, self._held)
            self._open(1)
        self._slot, self._needed, self._held = slot, needed, held
        self._charge(needed, held)
        self.deployment += launched * self._launch_price

    def _open(self, slots: int) -> None:
        price = slots * self._slot_price
        self._rent_before = self._rent
        self._rent += price
        self._paid_needed = self._paid_held = 0
        self.static += self._peak * price

    def _charge(self, needed: int, held: int) -> None:
        price = self._rent - self._rent_before
        if held > self._paid_held:
            self.operating += (held - self._paid_held) * price
            self._paid_held = held
        if needed > self._paid_needed:
            self.offline += (needed - self._paid_needed) * price + self._bridge(self._paid_needed, needed)
            self._paid_needed = needed
        if needed > self._peak:
            launches = max(0, needed - max(self._peak, self._free))
            self.static += (needed - self._peak) * self._rent + launches * self._launch_price
            self._peak = needed

    def _bridge(self, low: int, high: int) -> float:
        """The least that it cost to have the levels above `low`, up to `high`, now that they are needed."""
        stack, cost = self._last_needed, 0.0
        while stack and low < high:
            level, rent = stack[-1]
            if level <= high:
                stack.pop()
            reached = min(level, high)
            if reached > low:
                cost += (reached - low) * min(self._rent_before - rent, self._launch_price)
                low = reached
        stack.append((high, self._rent))
        return cost + (high - low) * self._launch_price
