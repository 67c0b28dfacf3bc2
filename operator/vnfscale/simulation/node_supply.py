"""Takes a replay's node plans to the node autoscaler, and tells the next decision what came of them."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from vnfscale.core.decide import Change, Decision
from vnfscale.core.model import Node, NodeSupply
from vnfscale.core.nodes.plan import OTHER_ZONE, NewNode
from vnfscale.core.placement.rules import with_new_nodes, without_nodes
from vnfscale.simulation.node_group import NodeGroup
from vnfscale.simulation.steps import Steps
from vnfscale.simulation.workload import Workload


class ReplayedSupply:
    """The autoscaler may not evict vnfscale's pods, so it removes only the nodes that a plan leaves empty."""

    def __init__(self, workload: Workload) -> None:
        assert workload.spec.elastic
        self._workload = workload
        self._group = NodeGroup(workload.spec.elastic)
        self._pod_startup = float(max(profile.startup_time for profile in workload.spec.profiles))
        self._rules = without_nodes(workload.policies.rules)
        self._stalled = False

    def with_changes(self, change: Change, now: float) -> Change:
        """Add the nodes that have come and gone by now."""
        changed: dict[str, Node | None] = dict.fromkeys(self._remove_empty_nodes(now))
        changed |= self._group.take_arrivals(now)
        policies = None
        if changed and self._rules:
            policies = replace(self._workload.policies, rules=with_new_nodes(self._rules, self._group.nodes))
        supply = NodeSupply(self._workload.offers, stalled=self._stalled)
        return replace(change, nodes=changed, policies=policies, supply=supply)

    def follow(self, decision: Decision, empty: Collection[str], now: float) -> float:
        """Act on a decision. Return when the next node arrives."""
        plan, group = decision.node_plan, self._group
        assert plan
        # A node whose instances moved is empty only once their replacements are Ready.
        moved = any(outcome.migrations for outcome in decision.profiles.values())
        emptied_at = now + moved * self._pod_startup
        group.removable_at = {
            name: group.removable_at.get(name) or group.note_change(name, emptied_at)
            for name in empty
            if name not in plan.kept
        }
        possible = [each for each in plan.new if self._can_add(each)]
        self._stalled = len(possible) < len(plan.new)
        coming = Counter(each.node.zone for each in group.booting)
        for each in sorted(possible, key=lambda each: not each.zone_required):
            node = self._node_for(each)
            zone = node.zone if coming[node.zone] or each.zone_required else next(iter(+coming), node.zone)
            if coming[zone]:
                coming[zone] -= 1
            else:
                group.request(node, now)
        return group.next_arrival

    def finish(self) -> Steps:
        """Play on to the end of the replay, and return the nodes that were billed."""
        self._remove_empty_nodes(self._workload.seconds)
        return self._group.billed(self._workload.seconds)

    def _remove_empty_nodes(self, now: float) -> list[str]:
        names = self._group.removable(now)
        for name in names:
            self._group.remove(name, self._group.removable_at[name])
        return names

    def _can_add(self, new: NewNode) -> bool:
        """All kinds and zones are known from the start, so no other exists."""
        return new.offer is not None and not (new.zone_required and new.offer.zone == OTHER_ZONE)

    def _node_for(self, new: NewNode) -> Node:
        assert new.offer
        alike = [offer for offer in self._workload.offers if offer.limits == new.offer.limits]
        if named := [offer for offer in alike if offer.zone == new.offer.zone]:
            return named[0]
        in_zone = Counter(node.zone for node in self._group.nodes.values())
        return min(alike, key=lambda offer: in_zone[offer.zone])
