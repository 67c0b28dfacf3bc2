"""An elastic pool as it would be at `max_nodes`, which sets its highest rate."""

from dataclasses import replace
from itertools import cycle

from vnfscale.core.model import Node, Policies, PoolSpec, TopologyRule
from vnfscale.core.nodes.trial import with_new_nodes
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.rooms import Geometry


def largest_pool(
    geometry: Geometry, spec: PoolSpec, offers: tuple[Node, ...], rules: tuple[TopologyRule, ...]
) -> Fleet:
    """An empty fleet of new nodes."""
    assert spec.elastic
    nodes = {
        f"new/{n}": offer for n, offer in zip(range(spec.elastic.max_nodes), cycle(offers), strict=False)
    }
    fleet = Fleet(geometry)
    fleet.set_nodes(nodes)
    fleet.set_policies(spec, Policies(with_new_nodes(without_nodes(rules), nodes)), nodes)
    return fleet


def without_nodes(rules: tuple[TopologyRule, ...]) -> tuple[TopologyRule, ...]:
    """The rules, less all that changes as nodes come and go."""
    return tuple(
        replace(rule, domains={}, others={}, from_zero=rule.from_zero or rule.min_domains > 0)
        for rule in rules
        if rule.scope
    )
