"""What a profile with `workloadRef` says of its Deployment, and of whether that can be scaled to 0."""

from fractions import Fraction

from vnfscale.api.conditions import CAN_TAKE_OVER, WORKLOAD_FOUND, Condition, Reason, fault
from vnfscale.api.errors import plural
from vnfscale.api.json import Json
from vnfscale.api.status import MAX_TEMPLATE
from vnfscale.core.decide import Outcome
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile
from vnfscale.snapshot.workload import FollowedWorkload, UserDeployment

_FAR_FEWER = Fraction(4, 5)
"""An HPA's tolerance and its scale-down window can keep a fifth more pods than the traffic needs."""
_TOLERANCE = Fraction(1, 10)
"""An HPA does not act on a smaller difference."""


def workload_fields(profile: ManagedProfile) -> Json:
    template = profile.workload.template if profile.workload else None
    rollout = profile.workload.rollout if profile.workload else None
    return {
        "workloadTemplate": template if template and len(template) <= MAX_TEMPLATE else None,
        "workloadRollout": rollout and rollout.model_dump_json(by_alias=True, exclude_none=True),
    }


def workload_conditions(
    snapshot: Snapshot,
    profile: ManagedProfile,
    outcome: Outcome,
    ready: Condition,
    overloaded: bool,
    rate_problem: Condition | None,
) -> dict[str, Condition | None]:
    """`ready` is the profile's own condition, and `rate_problem` comes from `check_rates`."""
    workload = profile.workload
    if workload is None:
        return {WORKLOAD_FOUND: None, CAN_TAKE_OVER: None}
    found = workload.found
    if found and found.replicas:
        takeover = (
            _unknown_traffic(snapshot, profile)
            or _too_few(profile, outcome, ready, overloaded)
            or rate_problem
            or _fewer_than_theirs(snapshot, profile, workload.name, found)
            or _safe(profile, workload.name, found.replicas)
        )
    elif outcome.required and not profile.in_service():
        takeover = ready._replace(holds=False)
    else:
        has = "has no replicas" if found else "does not exist"
        takeover = Condition(True, Reason.TAKEN_OVER, f"Deployment {workload.name} {has}")
    return {WORKLOAD_FOUND: _found(workload), CAN_TAKE_OVER: takeover if workload.template else None}


def _found(workload: FollowedWorkload) -> Condition:
    name = f"Deployment {workload.name}"
    if workload.found is None:
        return fault(Reason.WORKLOAD_NOT_FOUND, f"{name} does not exist; the pods keep their last template")
    if workload.found.paused:
        return Condition(True, Reason.WORKLOAD_PAUSED, f"{name} is paused, so its changes do not roll out")
    return Condition(True, Reason.FOLLOWING, f"The pods follow the template of {name}")


def _unknown_traffic(snapshot: Snapshot, profile: ManagedProfile) -> Condition | None:
    """Without a rate that can be trusted, nothing shows that the instances are enough."""
    chains = [each for each in snapshot.chains if profile.key in (*each.profiles, *each.spec_profiles)]
    for chain in chains:
        if chain.problem or chain.awaiting_dry_run or chain.reading.holding:
            message = f"ServiceChain {chain.resource.name} has no rate to size the instances by"
            return fault(Reason.TRAFFIC_UNKNOWN, f"{message}; keep the Deployment running")
    if not any(chain.reading.rate for chain in chains):
        cause = "Its chains' rate is 0; check the query" if chains else "No ServiceChain uses the profile"
        return fault(Reason.NO_TRAFFIC, cause)
    return None


def _too_few(
    profile: ManagedProfile, outcome: Outcome, ready: Condition, overloaded: bool
) -> Condition | None:
    if not ready.holds or ready.reason != Reason.SERVING:
        return ready._replace(holds=False)
    serving = sum(replica.serving for replica in profile.replicas)
    if serving < outcome.required:
        message = f"Only {serving} of the {outcome.required} instances that the traffic needs can run"
        return fault(Reason.TOO_FEW_INSTANCES, f"{message}; make room, or raise maxInstances")
    return fault(Reason.TOO_FEW_INSTANCES, "The instances are overloaded") if overloaded else None


def _fewer_than_theirs(
    snapshot: Snapshot, profile: ManagedProfile, name: str, deployment: UserDeployment
) -> Condition | None:
    """A wrong `capacity` or query gives too few instances, and the Deployment's count shows that."""
    ours, theirs = sum(replica.serving for replica in profile.replicas), deployment.replicas
    if ours >= (1 - _TOLERANCE) * theirs:
        return None
    counts = f"Only {plural(ours, 'instance')} would replace the {theirs} replicas of Deployment {name}"
    source, measured = profile.spec.utilization, snapshot.measured(profile.key).capacity
    if ours and source and measured and measured.saturated is not None:
        if measured.latest is None:
            return fault(Reason.CHECKING, f"{counts}. Their utilization will show whether they are enough")
        alone = measured.latest.high * (len(profile.in_service()) + deployment.ready_replicas) / ours
        if alone <= min(1.0, float(source.target_in_force * (1 + _TOLERANCE))):
            return None
        cause = "and alone they would be above their target utilization. Lower spec.capacity"
    elif ours >= _FAR_FEWER * theirs:
        return None
    else:
        cause = "and no measurement shows that they are enough. Check spec.capacity and the query"
    advice = "If the Deployment has more than it needs, lower its replicas a few at a time"
    return fault(Reason.TOO_FEW_INSTANCES, f"{counts}, {cause}. {advice}")


def _safe(profile: ManagedProfile, name: str, replicas: int) -> Condition:
    serving = plural(sum(replica.serving for replica in profile.replicas), "Ready instance")
    return Condition(
        True,
        Reason.SAFE_TO_SCALE_DOWN,
        f"{serving} can carry the traffic without the {plural(replicas, 'replica')} of Deployment {name}. "
        "It is safe to scale it to 0",
    )
