"""What an elastic pool says about its nodes: how many it wants, and why some are missing."""

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.api.fields import INT64
from vnfscale.api.json import Json
from vnfscale.api.units import format_duration
from vnfscale.core.decide import Decision
from vnfscale.rollout.writes import Results
from vnfscale.snapshot.node_supply import KEEP_NODE
from vnfscale.snapshot.pool import Snapshot


def node_fields(snapshot: Snapshot, decision: Decision) -> Json:
    """All are None, and so removed, unless the pool is elastic."""
    plan, supply = decision.node_plan, snapshot.supply
    fields = {
        "nodesWanted": plan and min(plan.wanted, INT64),
        "nodesRequested": sum(each.purpose != KEEP_NODE for each in supply.requests),
        "nodesBooting": supply.booting,
        "newNode": supply.record,
    }
    return fields if plan else dict.fromkeys(fields)


def nodes_available(snapshot: Snapshot, decision: Decision, results: Results) -> Condition | None:
    """Whether the pool has the nodes that it wants. None unless it is elastic."""
    plan, elastic, wait = decision.node_plan, snapshot.settings.elastic, results.node_wait
    if plan is None or elastic is None:
        return None
    if snapshot.settings.mode != "Active":
        reason = Reason.PAUSED if snapshot.settings.mode == "Paused" else Reason.DRY_RUN
        return Condition(True, reason, f"The pool is in {snapshot.settings.mode}, and requests no node")
    if rival := snapshot.supply.lost_to:
        advice = "so none is requested. Give one of the two another nodeSelector"
        return fault(Reason.NODES_REFUSED, f"Any new node would belong to pool {rival}, {advice}")
    if failure := results.failures.get(snapshot.name):
        return failure._replace(message=f"A request for a node cannot be written: {failure.message}")
    if wait.refusal:
        return fault(Reason.NODES_REFUSED, f"The autoscaler adds no node: {wait.refusal}")
    if wait.overdue:
        waited = f"No node has come within {format_duration(elastic.seconds_until_overdue)} of the request"
        if snapshot.supply.booting:
            return fault(Reason.NODES_OVERDUE, f"{waited}. Some are booting; check them and nodeStartupTime")
        advice = (
            f"Check that an autoscaler runs and can add nodes for the requests in {snapshot.supply.namespace}"
        )
        return fault(Reason.NODES_OVERDUE, f"{waited}. {advice}")
    if wait.since is not None:
        return fault(Reason.WAITING_FOR_NODES, "Nodes have been requested from the autoscaler")
    if plan.at_limit:
        return fault(Reason.MAX_NODES, f"The pool needs more than its maxNodes of {elastic.max_nodes}")
    return Condition(True, Reason.ENOUGH_NODES, "The pool has the nodes that it needs")


def is_lacking(available: Condition | None) -> bool:
    """Whether nodes are missing, and not just on their way."""
    return available is not None and not available.holds and available.reason != Reason.WAITING_FOR_NODES


class NodeHours:
    """Adds up what an elastic pool is billed for, and the least that it could have been."""

    def __init__(self) -> None:
        self.billed = self.fewest = 0.0
        self._last: tuple[float, int, int] | None = None

    def record(self, snapshot: Snapshot, decision: Decision) -> None:
        now, plan = snapshot.now.monotonic, decision.node_plan
        if self._last:
            then, billed, fewest = self._last
            self.billed += billed * (now - then) / 3600
            self.fewest += fewest * (now - then) / 3600
        self._last = (now, snapshot.supply.billed, plan.fewest) if plan else None
