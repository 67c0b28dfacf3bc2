"""Checks that a chain's query counts our pods too, by whether its rate holds when they join a Deployment's.

Say 10 of our pods join 10 of the Deployment's. A query that selects by the Deployment's name then sees half
of the traffic, and after the switch it would see none. The profile's status keeps each check.
"""

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.api.json import Json
from vnfscale.api.status import MAX_RATE_CHECKS
from vnfscale.api.units import format_rate, kind_of, stored_rate
from vnfscale.core.model import Rate, RateQuery
from vnfscale.snapshot.chain import ChainState
from vnfscale.snapshot.metadata import digest_of
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile

_LEAST_FALL = 0.1
_SAME_RATE = 0.03
"""Until the pods join, the stored rate is renewed only if it is off by more than this share."""
_SLOTS_FOR_A_SCRAPE = 2
_SLOTS_OF_A_HIDDEN_RANGE = 20
"""A recording rule does not show its range. At the default slot, this allows for five minutes."""


def check_rates(
    snapshot: Snapshot, profile: ManagedProfile, running: int
) -> tuple[list[Json] | None, Condition | None]:
    """The `rateChecks` of the profile's status, and what speaks against the takeover unless all passed."""
    deployment = profile.workload.found if profile.workload else None
    has_begun = snapshot.settings.mode == "Active" or profile.replicas
    if not (deployment and deployment.replicas and has_begun):
        return None, None
    stored = {each["chain"]: each for each in profile.resource.status.get("rateChecks") or ()}
    checks, problems = [], []
    for chain in snapshot.chains:
        if profile.key in chain.profiles and chain.model and (query := chain.model.query):
            seconds = _seconds_to_show(snapshot, query)
            joined = _ready_before(snapshot.now.epoch_ms - 1000 * seconds, profile)
            # The rate is judged once all our pods have joined, or as many as the Deployment has.
            enough = joined >= max(1, min(running, deployment.replicas))
            share = joined / (joined + deployment.replicas) if enough else None
            if check := _advance(stored.get(chain.resource.name), chain, profile, share):
                checks.append(check)
                problems.append(_problem(check, seconds))
    worst = max(filter(None, problems), key=lambda each: each.reason == Reason.RATE_FELL, default=None)
    return checks[:MAX_RATE_CHECKS] or None, worst


def _seconds_to_show(snapshot: Snapshot, query: RateQuery) -> float:
    """How long it takes until a change of the traffic shows in full in the query."""
    slot = float(snapshot.spec.slot)
    return (query.range or _SLOTS_OF_A_HIDDEN_RANGE * slot) + query.offset + _SLOTS_FOR_A_SCRAPE * slot


def _ready_before(epoch_ms: float, profile: ManagedProfile) -> int:
    """How many pods of the current template have served since that time."""
    pods = (each.pod for each in profile.in_service() if each.pod and profile.is_current(each))
    return sum(pod.ready_since <= epoch_ms for pod in pods)


def _advance(
    check: Json | None, chain: ChainState, profile: ManagedProfile, share: float | None
) -> Json | None:
    """A result stays, since the traffic moves on. Only a change that may mend a fall repeats the check."""
    reading = chain.reading
    known = not reading.holding
    before: Rate = (stored_rate(check["before"]) or 0) if check else 0
    rate = format_rate(reading.latest, reading.kind)
    if check is None or not before or kind_of(before) != reading.kind:
        return {"chain": chain.resource.name, "before": rate} if reading.latest else None
    if not any(each.ready for each in profile.replicas) and "after" not in check:
        moved = known and abs(reading.latest - before) > _SAME_RATE * before
        return check | {"before": rate} if moved else check
    settings = digest_of(
        chain.resource.raw_spec.get("traffic"), profile.resource.generation, profile.revision.name
    )
    if "after" in check and check.get("fellWith", settings) == settings:
        return check
    pending = {"chain": check["chain"], "before": check["before"]}
    if share is None or not known:
        return pending
    # A query that misses our pods falls by their share. A fall by half of that counts.
    fell = reading.latest < before * (1 - max(_LEAST_FALL, share / 2))
    return pending | {"after": rate} | ({"fellWith": settings} if fell else {})


def _problem(check: Json, seconds: float) -> Condition | None:
    subject = f"rate of ServiceChain {check['chain']}"
    if "after" not in check:
        wait = f"That shows once they have served for {seconds:.0f}s"
        return fault(Reason.CHECKING, f"The {subject} must hold as the new pods take traffic. {wait}")
    if "fellWith" not in check:
        return None
    return fault(
        Reason.RATE_FELL,
        f"The {subject} fell from {check['before']} to {check['after']} as the new pods took traffic, so its "
        "query does not seem to count them. Keep the Deployment running, and select pods by a label of the "
        "template, not by the Deployment's name. If the traffic itself fell, delete the profile and apply it "
        "again",
    )
