"""Counts one profile's launches and costs, and words its Events, as the decided writes succeed."""

from collections import Counter
from collections.abc import Iterator
from statistics import median_low

from vnfscale.core.decide import Decision, Outcome
from vnfscale.core.model import Profile
from vnfscale.core.retention.cost import Ledger
from vnfscale.rollout.adoption import idle_count, running_count
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.pool import Snapshot
from vnfscale.status.model import Event


class ProfileLedger:
    """A decided launch, move or release is pending until a write carries it out. In a dry run none waits.

    The pods that a rollout replaces were not decided by traffic, so they are not counted.
    """

    def __init__(self, snapshot: Snapshot, model: Profile) -> None:
        self._key = key = model.name
        profile = snapshot.profiles[key]
        self._decided_running = self._announced_running = running = running_count(snapshot, profile)
        self._prices = (model.hourly_cost, model.deployment_cost, snapshot.spec.slot)
        self.costs = Ledger(*self._prices, held=running + idle_count(snapshot, profile))
        self.totals: Counter[str] = Counter()
        """What was carried out: "launched" without the moves, "moved" and "released"."""
        self.resized = False
        """Whether the last decision changed the running count."""
        self._pending: Counter[str] = Counter()
        self._unannounced: Counter[str] = Counter()
        self._avoided: set[str] = set()

    def describe_decision(self, snapshot: Snapshot, outcome: Outcome) -> Event | None:
        """For the log: what a decision changes, whatever becomes of its writes."""
        was, self._decided_running = self._decided_running, outcome.running
        self.resized = outcome.running != was
        return _scaling_event(snapshot, outcome, was, outcome.running, _decided(outcome))

    def record(self, snapshot: Snapshot, model: Profile, decision: Decision, results: Results) -> None:
        outcome = decision.profiles[self._key]
        done = (
            _decided(outcome)
            if snapshot.settings.mode == "DryRun"
            else self._confirm(snapshot, decision, results)
        )
        if done:
            self.totals += done
            self._unannounced += done
        prices = (model.hourly_cost, model.deployment_cost, snapshot.spec.slot)
        if prices != self._prices:
            self._prices = prices
            self.costs.reprice(*prices)
        held, launches = outcome.running + outcome.idle, done["launched"] + done["moved"]
        self.costs.record(snapshot.slot, outcome.running, held, launches)

    def events(self, snapshot: Snapshot, outcome: Outcome, results: Results) -> Iterator[Event]:
        """One Event for each newly avoided node, and one for what the writes changed once all have ended."""
        backoffs = snapshot.failures[self._key].backoffs
        for node in backoffs.keys() - self._avoided:
            yield Event("NodeAvoided", backoffs[node].describe(node), warning=True)
        self._avoided = set(backoffs)
        was, running = self._announced_running, outcome.running
        if self._key in results.unfinished or not (running != was or self._unannounced):
            return
        if snapshot.settings.mode != "DryRun":
            actual = sum(not replica.idle for replica in snapshot.profiles[self._key].replicas)
            actual += sum(effect.running for effect in results.effects.get(self._key, ()))
            # The count moves from the last Event's towards the decision's, as far as the cluster did.
            running = median_low((was, actual, running))
        if event := _scaling_event(snapshot, outcome, was, running, self._unannounced):
            yield event
        self._announced_running, self._unannounced = running, Counter()

    def _confirm(self, snapshot: Snapshot, decision: Decision, results: Results) -> Counter[str]:
        pending = self._pending + _decided(decision.profiles[self._key])
        if not pending:
            return pending
        changes = [effect.replicas for effect in results.effects.get(self._key, ())]
        done = _at_most(pending, sum(max(0, n) for n in changes), sum(max(0, -n) for n in changes))
        self._pending = pending - done
        if self._key in results.unfinished:
            return done
        # A later decision may have taken back what is still pending.
        lacking = Counter(instance.node for instance in decision.details.instances[self._key])
        lacking.subtract(replica.node for replica in snapshot.profiles[self._key].replicas)
        self._pending = _at_most(self._pending, (+lacking).total(), (-lacking).total())
        return done


def _decided(outcome: Outcome) -> Counter[str]:
    moved = outcome.migrations
    return +Counter(launched=outcome.launched - moved, moved=moved, released=outcome.removed - moved)


def _at_most(counts: Counter[str], launches: int, releases: int) -> Counter[str]:
    """A move takes one launch. Its old pod goes later, and is not counted again."""
    return counts & Counter(launched=launches, moved=launches - counts["launched"], released=releases)


def _scaling_event(
    snapshot: Snapshot, outcome: Outcome, was: int, running: int, done: Counter[str]
) -> Event | None:
    if running != was:
        reason = "ScaledUp" if running > was else "ScaledDown"
    elif done:
        reason = "Moved" if done["moved"] else "LaunchedAhead" if done["launched"] else "Released"
    else:
        return None
    message = f"Running {running} (was {was}), required {outcome.required}, idle {outcome.idle}"
    counts = ", ".join(f"{verb} {done[verb]}" for verb in ("launched", "moved", "released") if done[verb])
    return Event(
        reason, "Dry run: " * (snapshot.settings.mode == "DryRun") + message + f"; {counts}" * bool(counts)
    )
