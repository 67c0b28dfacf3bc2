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
    """The limits that one loop puts on a chain's rate. MAX_RATE stands for none."""

    served: Rate
    saturated: Condition
    ready: Rate
    mode: Condition | None
    """Of the loop that limits `live`, or else `ready`, unless that is Active."""
    dry_run: bool
    hops: Mapping[str, Condition | None]
    """The Ready condition of each of the chain's profiles that the pool runs."""
    lower_bound: Condition | None = None
    """While the pods may cap the rate that is read."""
    live: Rate = MAX_RATE
    """Like `ready`, without the hops that are in a dry run and have no pods."""

    def rehearses(self, rate: Rate) -> bool:
        """Whether the only hops that fall short are in a dry run and have no pods."""
        return self.ready < rate <= self.live


def through_all(loops: Collection[Throughput]) -> Throughput:
    """The limits on a chain that has hops in all these loops."""
    fullest = min(loops, key=lambda each: each.served)
    shortest = min(loops, key=lambda each: (each.live, each.ready))
    return fullest._replace(
        ready=min(each.ready for each in loops),
        live=shortest.live,
        mode=shortest.mode,
        dry_run=any(each.dry_run for each in loops),
        hops={key: ready for each in loops for key, ready in each.hops.items()},
        lower_bound=min((each.lower_bound for each in loops if each.lower_bound), default=None),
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
    ready = _carried(snapshot, capacity, rates, served)
    of_live_hops = {key: most for key, most in capacity.items() if not snapshot.rehearses(key)}
    live = ready if of_live_hops == capacity else _carried(snapshot, of_live_hops, rates, served)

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
            live[key] if live[key] < rate else MAX_RATE,
        )
    return found


def _carried(
    snapshot: Snapshot, capacity: Mapping[str, Rate], rates: Mapping[str, Rate], served: Mapping[str, Rate]
) -> dict[str, Rate]:
    """What fits is carried first. Pods that were not decided, as on a cordoned node, may carry more."""
    loads = loads_on(capacity, snapshot.chains)
    ready = loads.carried(served, capacity.values())
    if beyond := {key: rate - served[key] for key, rate in rates.items() if ready[key] == served[key] < rate}:
        used = dict(zip(capacity, loads.at(ready), strict=True))
        left = [max(0, most - int(used[key])) for key, most in capacity.items()]
        ready = {key: ready[key] + more for key, more in loads.carried(beyond, left).items()}
    return ready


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
    asks_for_none = snapshot.settings.elastic and snapshot.settings.mode != "Active"
    advice = "it asks for nodes once the mode is Active" if asks_for_none else "add nodes"
    return Condition(True, Reason.POOL_FULL, f"{share}: pool {snapshot.name} is full; {advice}")
