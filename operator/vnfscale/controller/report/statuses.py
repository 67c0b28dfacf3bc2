"""Builds the status of each resource from a pool's pass. No I/O."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from vnfscale.api.json import Json
from vnfscale.api.pool import PoolSettings
from vnfscale.api.units import format_rate
from vnfscale.cluster.marks import IDLE
from vnfscale.cluster.resources import Resource
from vnfscale.controller.observe.chains import Route, profile_not_ready
from vnfscale.controller.observe.survey import Survey
from vnfscale.controller.observe.workloads import Workload
from vnfscale.controller.reasons import READY, SATURATED, TRAFFIC_AVAILABLE, Reason, Verdict, fault
from vnfscale.controller.report.verdicts import mode_verdict
from vnfscale.core.decide import Outcome, State
from vnfscale.core.model import MBPS, Rate

_INT64 = 2**63 - 1


@dataclass(slots=True)
class Status:
    resource: Resource[Any]
    conditions: Mapping[str, Verdict | None]
    """None removes a condition. One that is not named stays as it is."""
    fields: Json = field(default_factory=dict)
    pace: float = 0.0
    """The fewest seconds between two writes that change no condition's reason."""


def profile_fields(workload: Workload, outcome: Outcome, decided_nodes: int, paused: bool) -> Json:
    replicas = workload.replicas
    idle = [replica for replica in replicas if replica.pod and replica.pod.marks.state == IDLE]
    return {
        "required": min(outcome.required, _INT64),
        "running": len(replicas) - len(idle) if paused else outcome.running,
        "idle": len(idle) if paused else outcome.idle,
        "ready": sum(replica.ready for replica in replicas) - sum(replica.ready for replica in idle),
        "nodes": len({replica.node for replica in replicas}) if paused else decided_nodes,
        "updated": sum(map(workload.is_current, replicas)),
        "revision": workload.revision.name,
    }


def saturation(route: Route, rate: Rate, served: Rate, outcomes: Mapping[str, Outcome], pool: str) -> Verdict:
    if served >= rate:
        return Verdict(False, Reason.FITS, "The whole rate is served")
    share = f"{format_rate(served)} of {format_rate(rate)} is served, {format_rate(rate - served)} short"
    for key in route.keys(route.hops):
        outcome = outcomes.get(key)
        if outcome and outcome.required > outcome.wanted == outcome.running:
            message = f"{share}: VNFProfile {key.partition('/')[2]} is at its maxInstances"
            return Verdict(True, Reason.MAX_INSTANCES, message)
    return Verdict(True, Reason.POOL_FULL, f"{share}: pool {pool} is full; add nodes")


def chain_status(
    route: Route,
    rate: Rate,
    served: Rate,
    saturated: Verdict,
    hops: Mapping[str, Verdict],
    mode: Verdict | None,
) -> Status:
    """`hops` has the Ready verdict of each hop's profile, by name."""
    feed = route.feed
    if not route.hops:
        return Status(route.resource, {READY: route.trouble, TRAFFIC_AVAILABLE: feed.verdict}, feed.status)
    rate_mbps = -(-rate // MBPS)
    served_mbps = rate_mbps if served >= rate else served // MBPS
    fields = {"rateMbps": rate_mbps, "servedMbps": served_mbps, "shortfallMbps": rate_mbps - served_mbps}
    conditions = {
        READY: route.trouble or _chain_readiness(feed.verdict, saturated, hops, mode),
        TRAFFIC_AVAILABLE: feed.verdict,
        SATURATED: saturated,
    }
    return Status(route.resource, conditions, fields | {"hops": route.hops} | feed.status)


def _chain_readiness(
    traffic: Verdict | None, saturated: Verdict, hops: Mapping[str, Verdict], mode: Verdict | None
) -> Verdict:
    unready = {name: verdict for name, verdict in hops.items() if not verdict.holds}
    for name, verdict in unready.items():
        if verdict.reason != Reason.STARTING:
            return profile_not_ready(name, verdict)
    if traffic and not traffic.holds:
        return fault(Reason.TRAFFIC_UNKNOWN, traffic.message)
    if saturated.holds:
        return fault(saturated.reason, saturated.message)
    if unready:
        return fault(Reason.STARTING, f"Instances of {', '.join(unready)} are starting")
    return mode or Verdict(True, Reason.SERVING, "Every hop has the instances that the rate needs")


def highest_rate(state: State) -> Rate | None:
    """With the pool's headroom kept, as `vnfscale plan` counts it."""
    return None if state.highest is None else state.highest.amount // (1 + state.spec.headroom)


def pool_status(
    pool: Resource[PoolSettings], survey: Survey, state: State, nodes_in_use: int, profiles: Collection[Json]
) -> Status:
    if pool.spec is None:
        return Status(pool, {READY: fault(Reason.INVALID_SPEC, pool.problem)})
    taken = [
        f"{count} of the nodes that it selects belong to pool {name}" for name, count in survey.taken.items()
    ]
    if survey.servers:
        ready = mode_verdict(pool.spec) or Verdict(True, Reason.ACTIVE, "The pool is scaling its profiles")
    elif survey.members:
        ready = fault(Reason.NO_NODES, "None of the pool's nodes is Ready and schedulable")
    else:
        ready = fault(Reason.NO_NODES, "The pool has no node; check spec.nodeSelector")
    highest = highest_rate(state)
    fields = {
        "algorithm": state.algorithm.name,
        "maxRateMbps": None if highest is None else highest // MBPS,
        "maxRateProven": state.highest and state.highest.proven,
        "nodes": len(survey.servers),
        "nodesInUse": nodes_in_use,
        "chains": len(state.spec.chains),
        "running": sum(profile["running"] for profile in profiles),
        "idle": sum(profile["idle"] for profile in profiles),
    }
    return Status(pool, {READY: ready._replace(message=". ".join([ready.message, *sorted(taken)]))}, fields)
