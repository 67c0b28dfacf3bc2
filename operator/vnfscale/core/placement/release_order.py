"""Which of a profile's instances are given up first."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import chain

from vnfscale.core.placement.balance import Balance, choose
from vnfscale.core.placement.connections import Connections
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.topology import choose_existing, each_instance


def release_order(
    fleet: Fleet,
    profile: int,
    connections: Mapping[int, Connections],
    planned: Mapping[str, float] | None = None,
    two_nodes: bool = True,
) -> Iterable[str]:
    """The node of each running instance, from the first to turn idle on. Every algorithm follows this.

    `planned` has each node's position in a plan, which is then undone from its end. With `two_nodes`, the
    last two instances are on two nodes. Topology rules choose among the domains, and this within them.
    """
    running, measured = fleet.running[profile], connections.get(profile)
    if planned is None:
        nodes = emptiest_first(fleet, reversed(running), connections)
    else:
        nodes = sorted(running, key=planned.__getitem__, reverse=True)
    first, last = (nodes[:-2], nodes[-2:]) if two_nodes else (nodes, [])
    places = chain(
        zip(first, map(running.__getitem__, first), strict=True),
        ((node, running[node] - 1) for node in last),
        ((node, 1) for node in last),
    )
    # An elastic pool pays for nodes, so there emptying one matters more than an instance's connections.
    if measured and not fleet.elastic:
        return measured.fewest_first(each_instance(places))
    return each_instance(places)


def emptiest_first(fleet: Fleet, nodes: Iterable[str], connections: Mapping[int, Connections]) -> list[str]:
    """Giving up instances in this order frees whole nodes. Equal nodes keep their order."""
    if not fleet.elastic:
        group_of = fleet.groups.of
        return sorted(nodes, key=lambda node: group_of[node].used)
    if measured := connections.values():
        nodes = sorted(nodes, key=lambda node: sum(sum(each.running.get(node, ())) for each in measured))
    return sorted(nodes, key=running_bulk(fleet))


def running_bulk(fleet: Fleet) -> Callable[[str], float]:
    """How much runs on a node, as the fleet is now. Idle instances do not count, since they give way."""
    idle: defaultdict[str, float] = defaultdict(float)
    for nodes, bulk in zip(fleet.idle, fleet.geometry.bulks, strict=True):
        for node in nodes:
            idle[node] += bulk
    group_of = fleet.groups.of
    return lambda node: group_of[node].used - idle[node] if node in idle else group_of[node].used


def in_fullest_domains(
    fleet: Fleet, profile: int, instances: Iterable[str], count: int, with_idle: bool, cap: float = math.inf
) -> dict[int, str]:
    """Choose so many of the instances, by their positions, that the rest stay even over the domains.

    With a `cap`, only those beyond it in a domain whose loss must be survived are chosen.
    """
    topology = fleet.topology
    if cap < math.inf and (tally := topology.surviving(profile)):
        counts = {domain: -held for domain, held in tally.running.items()}
        return choose(instances, count, [Balance(tally.rule.domains, counts, ceiling=-cap)])
    return choose_existing(instances, count, topology.removal_balances(profile, with_idle))
