"""What a profile cost, and what the offline optimum and static provisioning would have paid instead."""

from fractions import Fraction


class OfflineOptimum:
    """The cheapest way to meet a need known in advance: keep an instance idle if a launch costs no less.

    Time is measured by the rent, which is what one instance would have cost had it run from the start. A gap
    that spans a change of price is then charged correctly.
    """

    def __init__(self, held: int = 0) -> None:
        self._last_needed: list[tuple[int, float]] = [(held, 0)]
        """A stack of (count, the rent when so many were last needed). The lowest count is on top."""

    def need(self, low: int, high: int, start: float, end: float, launch: float) -> list[tuple[int, float]]:
        """Record that the need is `high` from the rent `start` to `end`, of which `low` were recorded before.

        Returns the instances that were worth keeping until `start`, as (count, the rent when they were last
        needed). The others are launched.
        """
        stack, kept = self._last_needed, []
        while stack and low < high:
            count, since = stack.pop() if stack[-1][0] <= high else stack[-1]
            reached = min(count, high)
            if reached > low and start - since <= launch:
                kept.append((reached - low, since))
            low = max(low, reached)
        if high:
            stack.append((high, end))
        return kept


class Ledger:
    """One profile's costs so far, as totals that never fall. Durations are in seconds.

    The `held` instances that exist at the start need no launch, in any of the totals.
    """

    def __init__(
        self, hourly_cost: Fraction, deployment_cost: Fraction, slot_seconds: Fraction, held: int = 0
    ) -> None:
        self.operating = 0.0
        self.deployment = 0.0
        self.offline = 0.0
        """What `OfflineOptimum` would have paid."""
        self.static = 0.0
        """What the highest need so far would have cost, launched at the start and run ever since."""

        self._slot: int | None = None
        self._slot_seconds = slot_seconds
        self._needed = self._held = 0
        self._paid_needed = self._paid_held = self._peak = 0
        self._free = held
        self._rent = self._rent_before = 0.0
        self._optimum = OfflineOptimum(held)
        self.reprice(hourly_cost, deployment_cost, slot_seconds)

    def reprice(self, hourly_cost: Fraction, deployment_cost: Fraction, slot_seconds: Fraction) -> None:
        """Charge later slots and launches at new prices. Past costs do not change."""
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
            low, start, launch = self._paid_needed, self._rent_before, self._launch_price
            kept = self._optimum.need(low, needed, start, self._rent, launch)
            saved = sum(count * (launch - (start - since)) for count, since in kept)
            self.offline += max(0, (needed - low) * (price + launch) - saved)
            self._paid_needed = needed
        if needed > self._peak:
            launches = max(0, needed - max(self._peak, self._free))
            self.static += (needed - self._peak) * self._rent + launches * self._launch_price
            self._peak = needed
