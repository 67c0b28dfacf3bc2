"""Follows one profile's decisions: what they cost, and what a user should be told of them."""

import logging
from collections.abc import Iterator
from fractions import Fraction

from vnfscale.api.json import Json
from vnfscale.cluster.objects import Profile as ProfileResource
from vnfscale.controller.events import Events
from vnfscale.controller.metrics import Metric, Sample
from vnfscale.controller.observe.refusals import Bar
from vnfscale.core.cost import Ledger
from vnfscale.core.decide import Outcome
from vnfscale.core.model import Profile
from vnfscale.core.retention import Retention

log = logging.getLogger(__name__)

_SLOTS_BETWEEN_RECORDS = 20
_RECORD_PACE = (5.0, 600.0)


class Account:
    def __init__(self, profile: Profile, slot_length: Fraction, running: int, idle: int) -> None:
        self.running = running
        self.resized = False
        """Whether the last decision changed the running count."""
        self._prices = (profile.hourly_cost, profile.deployment_cost, slot_length)
        self._ledger = Ledger(*self._prices, held=running + idle)
        self._launches = self._migrations = 0
        self._barred: set[str] = set()
        self._record: str | None = None
        self._recorded_at = float("-inf")

    def charge(self, profile: Profile, slot: int, slot_length: Fraction, outcome: Outcome) -> None:
        prices = (profile.hourly_cost, profile.deployment_cost, slot_length)
        if prices != self._prices:
            self._prices = prices
            self._ledger.reprice(*prices)
        self._ledger.record(slot, outcome.running, outcome.running + outcome.idle, outcome.launched)
        self._launches += outcome.launched
        self._migrations += outcome.migrations

    def announce(self, resource: ProfileResource, outcome: Outcome, dry_run: bool, events: Events) -> None:
        """One Event and one log line for a decision that changes something."""
        was, running = self.running, outcome.running
        self.resized, self.running = running != was, running
        moved = outcome.migrations
        if not (self.resized or outcome.launched or outcome.removed):
            return
        counts = {"launched": outcome.launched - moved, "moved": moved, "released": outcome.removed - moved}
        done = ", ".join(f"{verb} {count}" for verb, count in counts.items() if count)
        message = f"Running {running} (was {was}), required {outcome.required}, idle {outcome.idle}"
        message = "Dry run: " * dry_run + message + (f"; {done}" if done else "")
        if self.resized:
            reason = "ScaledUp" if running > was else "ScaledDown"
        else:
            reason = "Moved" if moved else "LaunchedAhead" if outcome.launched else "Released"
        events.post(resource, reason, message)
        log.info("%s: %s", resource.key, message, extra={"profile": resource.key, "reason": reason})

    def announce_bars(self, resource: ProfileResource, bars: dict[str, Bar], events: Events) -> None:
        for node in bars.keys() - self._barred:
            events.post(
                resource, "NodeAvoided", f"Node {node} refused an instance: {bars[node].message}", True
            )
        self._barred = set(bars)

    def learned(self, retention: Retention, slot_length: Fraction, now: float) -> Json:
        """The status field with what the retention has learned, renewed at a bounded pace."""
        shortest, longest = _RECORD_PACE
        if now - self._recorded_at >= min(
            longest, max(shortest, _SLOTS_BETWEEN_RECORDS * float(slot_length))
        ):
            self._record, self._recorded_at = retention.record(), now
        return {"learned": self._record} if self._record else {}

    def samples(self, labels: tuple[str, ...], status: Json) -> Iterator[Sample]:
        yield Metric.PROFILE_REQUIRED_INSTANCES, labels, status["required"]
        yield Metric.PROFILE_RUNNING_INSTANCES, labels, status["running"]
        yield Metric.PROFILE_IDLE_INSTANCES, labels, status["idle"]
        yield Metric.PROFILE_READY_INSTANCES, labels, status["ready"]
        yield Metric.PROFILE_LAUNCHES_TOTAL, labels, self._launches
        yield Metric.PROFILE_MIGRATIONS_TOTAL, labels, self._migrations
        yield Metric.PROFILE_COST_TOTAL, (*labels, "running"), self._ledger.operating
        yield Metric.PROFILE_COST_TOTAL, (*labels, "launching"), self._ledger.deployment
        yield Metric.PROFILE_OFFLINE_COST_TOTAL, labels, self._ledger.offline
        yield Metric.PROFILE_STATIC_COST_TOTAL, labels, self._ledger.static
