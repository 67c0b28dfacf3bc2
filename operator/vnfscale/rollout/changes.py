"""Tells the core what differs from the last pass, and what that pass learned."""

import sys
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from vnfscale.core.decide import Change
from vnfscale.core.demand.unserved import Account
from vnfscale.core.model import Node, NodeSupply
from vnfscale.rollout.adoption import existing_instances, needs_adoption
from vnfscale.rollout.connections import connections_by_node
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.holds import holds
from vnfscale.snapshot.measurements import for_sizing
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.unserved_record import read_account

_SLOTS_BETWEEN_RECORDS = 20
_SECONDS_BETWEEN_RECORDS = (5.0, 600.0)


def changes(snapshot: Snapshot, feedback: Feedback) -> Change:
    """The input of the next decision."""
    before, profiles = feedback.snapshot, snapshot.profiles
    # A change of mode starts from the cluster again: a dry run's decisions must not become real when it ends.
    known = before.profiles if before and before.settings.mode == snapshot.settings.mode else {}
    new = {
        key
        for key, each in profiles.items()
        if key not in known or known[key].resource.uid != each.resource.uid
    }
    adopted = {
        key: existing_instances(snapshot, each)
        for key, each in profiles.items()
        if key in new or needs_adoption(snapshot, each, known[key], feedback)
    }
    continued = {
        key for key in profiles.keys() - adopted if profiles[key].revision.name == known[key].revision.name
    }
    nodes, policies = _node_changes(snapshot, before), snapshot.policies.for_core
    measured = for_sizing(snapshot.measurements)
    return Change(
        snapshot.slot,
        rates={chain.resource.key: chain.reading.rate for chain in snapshot.chains},
        spec=None if before and before.stated == snapshot.stated else snapshot.stated,
        measured=None if before and for_sizing(before.measurements) == measured else measured,
        nodes=nodes,
        instances=adopted,
        records={
            key: record
            for key in (new - feedback.decided.instances.keys()) | _newly_used(snapshot, before)
            if (record := profiles[key].resource.status.get("learned"))
        },
        holds=holds(snapshot, feedback, new, set(adopted)),
        awaited={
            key
            for chain in snapshot.chains
            if chain.reading.in_progress and not chain.reading.holding
            for key in chain.profiles
        },
        trims={**feedback.trims, **_unstarted_on_overfull_nodes(snapshot, feedback, nodes)},
        requests=[request for request in feedback.requests if request.profile in continued],
        policies=None if before and before.policies.for_core == policies else policies,
        supply=_supply(snapshot, feedback) if snapshot.spec.elastic else None,
        with_details=True,
        with_records=bool(new) or before is None or _records_are_due(before, snapshot),
        periods=snapshot.periods,
        account=_account(snapshot, before),
        connections=connections_by_node(snapshot),
        confirmed={
            chain.resource.key: chain.reading.rate - chain.reading.unconfirmed
            for chain in snapshot.chains
            if chain.reading.unconfirmed
        },
        findings={
            key: each.cap.finding
            for key, each in snapshot.measurements.items()
            if each.cap and any(each.cap.finding)
        },
    )


def _newly_used(snapshot: Snapshot, before: Snapshot | None) -> set[str]:
    """The profiles that had no chain, and have one now. They go on with what they had learned."""
    if before is None or before.stated.chains == snapshot.stated.chains:
        return set()
    was_used = {key for chain in before.stated.chains for key in chain.loads}
    return {key for chain in snapshot.stated.chains for key in chain.loads} - was_used


def _account(snapshot: Snapshot, before: Snapshot | None) -> Account | None:
    """The stored account after a restart, and an empty one for a new pool or a new `maxUnserved`."""
    pool = snapshot.pool
    if pool is None or not snapshot.spec.max_unserved:
        return None
    known = before and before.pool and before.pool.uid == pool.uid and before.spec.max_unserved
    return None if known else read_account(pool.status, snapshot.spec.kind)


def _supply(snapshot: Snapshot, feedback: Feedback) -> NodeSupply:
    """No node is expected unless the pool is Active, and could own one."""
    supply = snapshot.supply
    stalled = feedback.node_wait.stalled or snapshot.settings.mode != "Active" or bool(supply.lost_to)
    retiring = frozenset(supply.retiring)
    return NodeSupply(
        supply.offers, supply.other_nodes, retiring, stalled, feedback.unsettled, feedback.nodes_to_keep
    )


def _records_are_due(before: Snapshot, now: Snapshot) -> bool:
    """What was learned goes into the status once a period. A new capacity rescales it, so it goes at once."""
    shortest, longest = _SECONDS_BETWEEN_RECORDS
    period = min(longest, max(shortest, _SLOTS_BETWEEN_RECORDS * float(now.spec.slot)))
    is_new_period = before.now.monotonic // period != now.now.monotonic // period
    return is_new_period or before.spec.profiles != now.spec.profiles


def _node_changes(snapshot: Snapshot, before: Snapshot | None) -> dict[str, Node | None]:
    old, new = before.nodes.eligible if before else {}, snapshot.nodes.eligible
    old_adjusted, new_adjusted = _adjusted_nodes(before) if before else {}, _adjusted_nodes(snapshot)
    names = old_adjusted.keys() | new_adjusted.keys()
    if old is not new:
        names |= {name for name in old.keys() | new.keys() if old.get(name) is not new.get(name)}
    return {
        name: node
        for name in sorted(names)
        if (node := new_adjusted.get(name, new.get(name))) != old_adjusted.get(name, old.get(name))
    }


def _adjusted_nodes(snapshot: Snapshot) -> dict[str, Node]:
    """The eligible nodes that the core is told of with other resources or limits than they have.

    The core gives all instances of a profile one size, so a node makes up for a pod whose size differs. And
    a node in back-off is limited to the pods that it accepted.
    """
    extra: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for profile in snapshot.profiles.values():
        size = profile.revision.size
        for replica in profile.replicas:
            if replica.pod and replica.pod.requests != size and profile.is_current(replica):
                extra[replica.node].update(size)
                extra[replica.node].subtract(replica.pod.requests)
    eligible = snapshot.nodes.eligible
    adjusted = {
        name: replace(
            node, room={resource: amount + more[resource] for resource, amount in node.room.items()}
        )
        for name, more in extra.items()
        if (node := eligible.get(name))
    }
    for key, failures in snapshot.failures.items():
        for name in failures.backoffs.keys() & eligible.keys():
            node = adjusted.get(name, eligible[name])
            limit = min(failures.backoffs[name].limit, node.limits.get(key, sys.maxsize))
            adjusted[name] = replace(node, limits={**node.limits, key: limit})
    return adjusted


def _unstarted_on_overfull_nodes(
    snapshot: Snapshot, feedback: Feedback, nodes: Mapping[str, Node | None]
) -> dict[tuple[str, str], int]:
    """On a node that lost resources, instances that have not started are given up before any that has."""
    if not nodes:
        return {}
    requested: defaultdict[str, Counter[str]] = defaultdict(Counter)
    placed = set()
    for key in feedback.decided.instances.keys() & snapshot.profiles.keys():
        for instance in feedback.decided.instances[key]:
            if instance.node in nodes:
                requested[instance.node].update(snapshot.profiles[key].revision.size)
                placed.add((key, instance.node))
    overfull = {
        name
        for name, amounts in requested.items()
        if (node := nodes[name]) and any(amounts[resource] > amount for resource, amount in node.room.items())
    }
    if not overfull:
        return {}
    started = Counter(
        (key, r.node) for key, each in snapshot.profiles.items() for r in each.replicas if r.bound
    )
    return {place: started[place] for place in sorted(placed) if place[1] in overfull}
