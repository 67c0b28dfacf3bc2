"""The node autoscaler of an elastic pool's replay. It adds the nodes asked for, and removes empty ones."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from itertools import count

from vnfscale.core.decide import Change, Decision
from vnfscale.core.model import Node, NodeSupply
from vnfscale.core.nodes.largest_pool import without_nodes
from vnfscale.core.nodes.plan import OTHER_ZONE, NewNode
from vnfscale.core.nodes.trial import with_new_nodes
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Workload

REMOVAL_SECONDS = 30.0
"""From a node's last change until it is gone. Karpenter's time with `consolidateAfter: 10s`."""


class NodeGroup:
    """A node is billed from its request until its removal. Those that second 0 asks for come at once."""

    def __init__(self, workload: Workload) -> None:
        assert workload.spec.elastic
        self._workload = workload
        self._boot = float(workload.spec.elastic.startup_time)
        self._pod_startup = float(max(profile.startup_time for profile in workload.spec.profiles))
        self._rules = without_nodes(workload.policies.rules)
        self._names = (f"node-{number}" for number in count())
        self._nodes: dict[str, Node] = {}
        self._booting: list[tuple[float, Node]] = []
        self._removal_at: dict[str, float] = {}
        self._billing: list[tuple[float, int]] = []
        self._stalled = False

    def with_changes(self, change: Change, now: float) -> Change:
        """Add the nodes that have come and gone by now."""
        changed: dict[str, Node | None] = {}
        for name in [name for name, when in self._removal_at.items() if when <= now]:
            self._billing.append((self._removal_at.pop(name), -1))
            del self._nodes[name]
            changed[name] = None
        while self._booting and self._booting[0][0] <= now:
            name, (_, node) = next(self._names), self._booting.pop(0)
            changed[name] = self._nodes[name] = node
        policies = None
        if changed and self._rules:
            policies = replace(self._workload.policies, rules=with_new_nodes(self._rules, self._nodes))
        supply = NodeSupply(self._workload.offers, stalled=self._stalled)
        return replace(change, nodes=changed, policies=policies, supply=supply)

    def follow(self, decision: Decision, empty: Collection[str], now: float) -> float:
        """Act on a decision. Return when the next node arrives."""
        plan = decision.node_plan
        assert plan
        # A node whose instances moved is empty only once their replacements are Ready.
        moved = any(outcome.migrations for outcome in decision.profiles.values())
        due = now + REMOVAL_SECONDS + moved * self._pod_startup
        self._removal_at = {name: self._removal_at.get(name, due) for name in empty if name not in plan.kept}
        possible = [each for each in plan.new if self._can_add(each)]
        self._stalled = len(possible) < len(plan.new)
        coming = Counter(node.zone for _, node in self._booting)
        for each in sorted(possible, key=lambda each: not each.zone_required):
            node = self._node_for(each)
            zone = node.zone if coming[node.zone] or each.zone_required else next(iter(+coming), node.zone)
            if coming[zone]:
                coming[zone] -= 1
            else:
                self._booting.append((now and now + self._boot, node))
                self._billing.append((now, 1))
        return self._booting[0][0] if self._booting else math.inf

    def billed(self) -> Steps:
        removals = [(when, -1) for when in self._removal_at.values()]
        return Steps.from_changes([*self._billing, *removals], self._workload.seconds)

    def _can_add(self, new: NewNode) -> bool:
        """All kinds and zones are known from the start, so no other exists."""
        return new.offer is not None and not (new.zone_required and new.offer.zone == OTHER_ZONE)

    def _node_for(self, new: NewNode) -> Node:
        assert new.offer
        alike = [offer for offer in self._workload.offers if offer.limits == new.offer.limits]
        if named := [offer for offer in alike if offer.zone == new.offer.zone]:
            return named[0]
        in_zone = Counter(node.zone for node in self._nodes.values())
        return min(alike, key=lambda offer: in_zone[offer.zone])
