"""How much of each chain's rate fits in a pool, and how much of it the Ready pods carry."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import NamedTuple

from vnfscale.api.conditions import READY, Condition, Reason
from vnfscale.api.units import MAX_RATE, format_rate
from vnfscale.core.decide import Decision
from vnfscale.core.model import Quota, Rate
from vnfscale.snapshot.chain import ChainState, loads_on
from vnfscale.snapshot.pool import Snapshot
from vnfscale.status.capped_rate import lower_bound
from vnfscale.status.model import Status
from vnfscale.status.node_supply import is_lacking
from vnfscale.status.pool import mode_condition

_FITS = Condition(False, Reason.FITS, "The whole rate fits")


class Throughput(NamedTuple):
    """The limits that a pool puts on a chain's rate. MAX_RATE stands for none."""

    served: Rate
    saturated: Condition
    ready: Rate
    mode: Condition | None
    """Of the pool that limits `ready`, unless that is Active."""
    dry_run: bool
    hops: Mapping[str, Condition | None]
    """The Ready condition of each of the chain's profiles that the pool runs."""
    lower_bound: Condition | None = None
    """While the pods may cap the rate that is read."""


def through_all(pools: Collection[Throughput]) -> Throughput:
    """The limits on a chain that passes through all these pools."""
    fullest, least_ready = min(pools, key=lambda pool: pool.served), min(pools, key=lambda pool: pool.ready)
    return fullest._replace(
        ready=least_ready.ready,
        mode=least_ready.mode,
        dry_run=any(pool.dry_run for pool in pools),
        hops={key: ready for pool in pools for key, ready in pool.hops.items()},
        lower_bound=min((pool.lower_bound for pool in pools if pool.lower_bound), default=None),
    )


def throughputs(
    snapshot: Snapshot, decision: Decision, profiles: Mapping[str, Status], available: Condition | None = None
) -> dict[str, Throughput]:
    """By chain. `profiles` has the status of each managed profile.

    `available` is an elastic pool's condition on its nodes.
    """
    capacity = {p.name: profiles[p.name].fields["ready"] * p.capacity for p in snapshot.spec.profiles}
    hops = {key: status.conditions[READY] for key, status in profiles.items()}
    for key, (resource, problem, replicas) in snapshot.unmanaged.items():
        hops[key] = problem
        if resource.spec:
            capacity[key] = sum(replica.serving for replica in replicas) * resource.spec.capacity
    for chain in snapshot.chains:
        known = (snapshot.profiles, snapshot.unmanaged, chain.hops_elsewhere)
        capacity |= {key: 0 for key in chain.profiles if not any(key in each for each in known)}

    rates = {chain.resource.key: chain.reading.rate for chain in snapshot.chains}
    served = {key: min(rate, decision.served.get(key, rate)) for key, rate in rates.items()}
    # What fits is carried first. Pods that were not decided, as on a cordoned node, may carry more.
    loads = loads_on(capacity, snapshot.chains)
    ready = loads.carried(served, capacity.values())
    if beyond := {key: rate - served[key] for key, rate in rates.items() if ready[key] == served[key] < rate}:
        used = dict(zip(capacity, loads.at(ready), strict=True))
        left = [max(0, most - int(used[key])) for key, most in capacity.items()]
        ready = {key: ready[key] + more for key, more in loads.carried(beyond, left).items()}

    mode, found = mode_condition(snapshot.settings), {}
    for chain in snapshot.chains:
        key, rate = chain.resource.key, chain.reading.rate
        found[key] = Throughput(
            served[key] if served[key] < rate else MAX_RATE,
            _saturation(snapshot, decision, chain, served[key], available) if served[key] < rate else _FITS,
            ready[key] if ready[key] < rate else MAX_RATE,
            mode,
            snapshot.settings.mode == "DryRun",
            {hop: hops[hop] for hop in chain.profiles if hop in hops},
            lower_bound(snapshot, decision, chain),
        )
    return found


def _saturation(
    snapshot: Snapshot, decision: Decision, chain: ChainState, served: Rate, available: Condition | None
) -> Condition:
    rate, written = chain.reading.rate, partial(format_rate, kind=chain.reading.kind)
    share = f"{written(served)} of {written(rate)} is served, {written(rate - served)} short"
    for key in chain.profiles:
        outcome, profile = decision.profiles.get(key), snapshot.profiles.get(key)
        if outcome and profile and outcome.required > outcome.running == profile.spec.max_instances:
            message = f"{share}: VNFProfile {key.partition('/')[2]} is at its maxInstances"
            return Condition(True, Reason.MAX_INSTANCES, message)
        if outcome and profile and profile.rules.single_pod and outcome.required > outcome.running > 0:
            message = f"{share}: VNFProfile {key.partition('/')[2]} has a template for a single pod"
            return Condition(True, Reason.SINGLE_POD, message)
    if chain.resource.key in decision.details.held_back and served >= rate - chain.reading.unconfirmed:
        message = f"{share}: a rise gets only free room until it has outlasted the query's range"
        return Condition(True, Reason.RISE_UNCONFIRMED, message)
    for key in chain.profiles:
        limit, name = decision.details.limited_by.get(key), key.partition("/")[2]
        if isinstance(limit, Quota):
            return Condition(True, Reason.PODS_REFUSED, f"{share}: VNFProfile {name}: {limit.name}")
        if limit:
            message = f"{share}: the {limit.name} allows VNFProfile {name} no more instances"
            return Condition(True, Reason.TOPOLOGY_LIMIT, message)
    if available and not available.holds:
        reason = Reason.POOL_FULL if is_lacking(available) else available.reason
        return Condition(True, reason, f"{share}: pool {snapshot.name} is full. {available.message}")
    return Condition(True, Reason.POOL_FULL, f"{share}: pool {snapshot.name} is full; add nodes")
