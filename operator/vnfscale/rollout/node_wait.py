"""How long an elastic pool has waited for nodes, and so whether it should go on waiting."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from vnfscale.snapshot.node_supply import KEEP_NODE
from vnfscale.snapshot.pool import Snapshot


@dataclass(frozen=True, slots=True)
class NodeWait:
    """Times are on the monotonic clock."""

    since: float | None = None
    """When nodes were asked for, or when the last one came. None while none is awaited."""
    refusal: str = ""
    """The autoscaler's reason for adding none."""
    overdue: bool = False
    draining_since: Mapping[str, float] = field(default_factory=dict)
    """For each node whose instances must leave, since when."""
    first_pass_at: float | None = None
    """When this process made its first pass over the pool as an elastic one."""

    @property
    def stalled(self) -> bool:
        return self.overdue or bool(self.refusal)

    def held_nodes(self, snapshot: Snapshot) -> set[str]:
        """The draining nodes whose pods may still wait for a new node."""
        oldest = snapshot.now.monotonic - _drain_seconds(snapshot)
        return {node for node, since in self.draining_since.items() if since > oldest}

    def ends(self, snapshot: Snapshot) -> list[float]:
        """When a wait runs out."""
        elastic = snapshot.settings.elastic
        if elastic is None or self.since is None:
            return []
        drains = (since + _drain_seconds(snapshot) for since in self.draining_since.values())
        return [self.since + elastic.seconds_until_overdue, *drains]


def next_wait(
    snapshot: Snapshot, before: Snapshot | None, earlier: NodeWait, asking: bool, draining: Collection[str]
) -> NodeWait:
    """`before` is the last pass's snapshot. A node that arrives shows that the autoscaler works."""
    elastic, now, supply = snapshot.settings.elastic, snapshot.now.monotonic, snapshot.supply
    if elastic is None:
        return NodeWait()
    wait = NodeWait(
        draining_since={node: earlier.draining_since.get(node, now) for node in draining},
        first_pass_at=now if earlier.first_pass_at is None else earlier.first_pass_at,
    )
    if not asking:
        return wait
    if before is None:
        since = now - _seconds_waited(snapshot)
    elif earlier.since is None or snapshot.nodes.eligible.keys() - before.nodes.eligible.keys():
        return replace(wait, since=now)
    else:
        since = earlier.since
    # A request that is made anew has no answer yet, so the last one stands until a node is on its way.
    refusal = supply.refusal or ("" if supply.booting else earlier.refusal)
    return replace(wait, since=since, refusal=refusal, overdue=now - since >= elastic.seconds_until_overdue)


def _seconds_waited(snapshot: Snapshot) -> float:
    """How long the previous operator process had waited, going by the age of its requests."""
    asked = [each.created for each in snapshot.supply.requests if each.purpose != KEEP_NODE]
    arrivals = (snapshot.nodes.members[name].created for name in snapshot.nodes.eligible)
    return max(0, snapshot.now.epoch_ms - max([min(asked), *arrivals])) / 1000 if asked else 0.0


def _drain_seconds(snapshot: Snapshot) -> float:
    return float(snapshot.settings.elastic.longest_drain_wait) if snapshot.settings.elastic else 0.0
