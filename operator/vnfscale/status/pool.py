"""A VNFPool's status."""

from collections.abc import Collection

from vnfscale.api.conditions import (
    INTERNAL_ERROR,
    NODES_AVAILABLE,
    PROTECTED,
    READY,
    TARGET_MET,
    Condition,
    Reason,
    fault,
)
from vnfscale.api.pool import PoolSettings
from vnfscale.core.decide import Decision
from vnfscale.core.model import RateKind
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.resources import CustomResource
from vnfscale.status.model import Status
from vnfscale.status.node_supply import node_fields
from vnfscale.status.rates import rate_fields, rounding_step
from vnfscale.status.unserved import target_met, unserved_record


def mode_condition(settings: PoolSettings) -> Condition | None:
    """The Ready condition of a pool or a profile that is not Active."""
    if settings.mode == "Paused":
        return Condition(True, Reason.PAUSED, "The mode is Paused, so nothing is changed")
    if settings.mode == "DryRun":
        return Condition(
            True, Reason.DRY_RUN, "The mode is DryRun, so decisions are reported and no pod is changed"
        )
    return None


def count_interval(snapshot: Snapshot) -> float:
    """The fewest seconds between two writes of a status in which only counts changed."""
    return min(1.0, float(snapshot.spec.slot) / 2)


def nodes_in_use(snapshot: Snapshot, decision: Decision) -> int:
    if snapshot.settings.mode == "Paused":
        return len({replica.node for profile in snapshot.profiles.values() for replica in profile.replicas})
    return decision.nodes_in_use


def pool_status(
    snapshot: Snapshot, decision: Decision, profiles: Collection[Status], available: Condition | None = None
) -> Status | None:
    """None if the pool does not exist, or until the next pass has planned for its new spec."""
    pool, nodes, details = snapshot.pool, snapshot.nodes, decision.details
    if pool is None or details.awaiting_first_plan:
        return None
    if pool.spec is None:
        return Status(pool, {READY: fault(Reason.INVALID_SPEC, pool.problem)})
    if nodes.eligible or pool.spec.elastic:
        ready = mode_condition(pool.spec) or Condition(
            True, Reason.ACTIVE, "The pool is scaling its profiles"
        )
    elif nodes.members:
        ready = fault(Reason.NO_NODES, "None of the pool's nodes is Ready and schedulable")
    else:
        ready = fault(Reason.NO_NODES, "The pool has no node; check spec.nodeSelector")
    taken = sorted(
        f"{count} of the nodes that it selects belong to pool {name}"
        for name, count in nodes.in_other_pools.items()
    )
    uncertain = any(each.uncounted or not each.pinned for each in snapshot.profiles.values())
    margin = sum(profile.fields["margin"] or 0 for profile in profiles)
    highest, kind = details.highest_rate, snapshot.spec.kind or RateKind.BITS
    fields = {
        "algorithm": decision.algorithm,
        **rate_fields({"maxRate": highest and highest - highest % rounding_step(highest, kind)}, kind),
        "maxRateProven": details.highest_rate_proven and not uncertain,
        "nodes": len(nodes.eligible),
        "nodesInUse": nodes_in_use(snapshot, decision),
        "chains": len(snapshot.spec.chains),
        "running": sum(profile.fields["running"] for profile in profiles),
        "idle": sum(profile.fields["idle"] for profile in profiles),
        "unserved": unserved_record(snapshot, decision),
        "margin": margin if details.margins or snapshot.spec.max_unserved else None,
        **node_fields(snapshot, decision),
    }
    ready = ready._replace(message=". ".join([ready.message, *taken]))
    conditions = {
        READY: ready,
        PROTECTED: _protected(profiles),
        NODES_AVAILABLE: available,
        TARGET_MET: target_met(snapshot, decision),
    }
    return Status(pool, conditions, fields, count_interval(snapshot))


def failing_pool_status(pool: CustomResource[PoolSettings]) -> Status:
    message = f"Nothing in the pool is scaled, and its statuses are out of date: {INTERNAL_ERROR.message}"
    return Status(pool, {READY: INTERNAL_ERROR._replace(message=message)})


def _protected(profiles: Collection[Status]) -> Condition | None:
    """That of the profile that is worst off."""
    found = [(each.resource.key, condition) for each in profiles if (condition := each.conditions[PROTECTED])]
    if not found:
        return None
    key, worst = min(found, key=lambda pair: (pair[1].holds, pair[1].reason == Reason.STARTING))
    return worst if worst.holds else worst._replace(message=f"VNFProfile {key}: {worst.message}")
