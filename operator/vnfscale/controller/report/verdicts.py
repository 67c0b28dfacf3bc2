"""Judges a profile's conditions. No I/O."""

from collections.abc import Iterable

from vnfscale.api.pool import PoolSettings
from vnfscale.cluster.client import ApiError
from vnfscale.cluster.writes import NameClash
from vnfscale.controller.build.roster import Roster
from vnfscale.controller.observe.refusals import Refusals
from vnfscale.controller.reasons import Reason, Verdict, fault

_STALL_SECONDS = 120


def mode_verdict(settings: PoolSettings) -> Verdict | None:
    if settings.mode == "Paused":
        return Verdict(True, Reason.PAUSED, "The pool is paused; nothing is changed")
    if settings.mode == "DryRun":
        return Verdict(True, Reason.DRY_RUN, "The pool decides and reports; no pod is changed")
    return None


def readiness(
    roster: Roster, refusals: Refusals, refused_write: ApiError | None, has_servers: bool
) -> Verdict:
    """The cause that the user has to mend first, or else how the instances are doing."""
    outcome, pool = roster.outcome, roster.workload.spec.pool
    if refused_write:
        if isinstance(refused_write, NameClash):
            return fault(Reason.NAME_CLASH, f"{refused_write}; delete it or give the profile another name")
        return fault(Reason.WRITE_REFUSED, refused_write.message)
    if failure := _first(replica.deployment.failure for replica in roster.marks if replica.pod is None):
        return fault(Reason.PODS_REFUSED, failure)
    barred = _first(f"Node {node} refused an instance: {bar.message}" for node, bar in refusals.bars.items())
    if roster.serving < outcome.wanted and outcome.running < outcome.wanted and barred:
        return fault(Reason.UNSCHEDULABLE, barred)
    if outcome.wanted and not outcome.running and not roster.serving:
        if not has_servers:
            return fault(Reason.NO_NODES, f"Pool {pool} has no node that is Ready and schedulable")
        return fault(Reason.NO_ROOM, f"Pool {pool} has no room for an instance; add nodes")
    if roster.serving < outcome.running:
        ready = f"{roster.serving} of {outcome.running} instances are Ready"
        return _pod_trouble(roster) or fault(Reason.STARTING, ready)
    return Verdict(True, Reason.SERVING, ". ".join(filter(None, ["All running instances are Ready", barred])))


def progress(roster: Roster, refusals: Refusals, now_ms: int) -> Verdict:
    workload = roster.workload
    if workload.trouble:
        return fault(
            Reason.ROLLOUT_STALLED, "The template cannot run; the instances keep the last one that did"
        )
    old = sum(not workload.is_current(replica) for replica in workload.replicas)
    if not old:
        return fault(Reason.UP_TO_DATE, "All instances run the current template")
    patience = 1000 * max(_STALL_SECONDS, 2 * float(workload.spec.startup_time))
    unready = [replica for replica in roster.marks if workload.is_current(replica) and not replica.ready]
    trouble = _pod_trouble(roster)
    cause = _first(
        [
            *(replica.deployment.failure for replica in unready),
            trouble.message if trouble else "",
            *(
                f"pod {r.pod.name} is not Ready"
                for r in unready
                if r.pod and now_ms - r.pod.created > patience
            ),
            *(bar.message for bar in refusals.bars.values() if roster.proven),
            "there is no room for a new pod within maxUnavailable"
            if roster.blocked and not (roster.starting or roster.waiting)
            else "",
        ]
    )
    if cause:
        return fault(Reason.ROLLOUT_STALLED, f"The old pods go on serving, because {cause}")
    return Verdict(True, Reason.ROLLING_OUT, f"{old} instances are still to be replaced")


def _pod_trouble(roster: Roster) -> Verdict | None:
    pods = [replica.pod for replica in roster.marks if replica.pod and not replica.ready]
    if failing := _first(f"pod {pod.name} is failing: {pod.fault}" for pod in pods if pod.fault):
        return fault(Reason.PODS_FAILING, failing)
    refusal = _first(f"node {pod.node} refused a pod: {pod.refusal}" for pod in pods if pod.refusal)
    return fault(Reason.UNSCHEDULABLE, refusal) if refusal else None


def _first(texts: Iterable[str]) -> str:
    return next(filter(None, texts), "")
