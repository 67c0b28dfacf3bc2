"""The part of a Node that scheduling depends on, and the pool that it belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.times import parse_time
from vnfscale.core.model import Resources
from vnfscale.scheduling.requests import parse_resources, scheduler_amount
from vnfscale.scheduling.selectors import Expression, Labels, can_hold_together, requirements_of, selects

ZONE_LABEL = "topology.kubernetes.io/zone"
DO_NOT_DISRUPT = "karpenter.sh/do-not-disrupt"
_REMOVAL_TAINTS = (
    "karpenter.sh/disrupted",
    "ToBeDeletedByClusterAutoscaler",
    "aws-node-termination-handler/",
    "cloud.google.com/impending-node-termination",
)
"""The beginnings of their keys."""
_PASSING_TAINTS = ("node.kubernetes.io/", "node.cloudprovider.kubernetes.io/", "karpenter.sh/unregistered")


class Taint(NamedTuple):
    """A taint on a node."""

    key: str
    value: str
    effect: str

    @property
    def announces_removal(self) -> bool:
        return self.key.startswith(_REMOVAL_TAINTS)

    @property
    def lasting(self) -> bool:
        """False for the taints that tell of a node's health, its start or its end."""
        return not (self.key.startswith(_PASSING_TAINTS) or self.announces_removal)


@dataclass(frozen=True, slots=True)
class NodeInfo:
    """The part of a Node that placement depends on. A heartbeat leaves it equal."""

    name: str
    labels: Labels
    taints: frozenset[Taint]
    """Only those that keep pods off."""
    allocatable: Resources
    ready: bool
    unschedulable: bool
    created: int = 0
    """In milliseconds since the epoch."""
    deleted: bool = False
    """Whether it is being deleted, and waits for its finalizers."""
    do_not_disrupt: bool = False

    @classmethod
    def from_object(cls, raw: Json) -> Self:
        metadata, spec, status = raw["metadata"], raw.get("spec") or {}, raw.get("status") or {}
        allocatable = parse_resources(status.get("allocatable") or status.get("capacity"))
        return cls(
            name=metadata["name"],
            labels=dict(metadata.get("labels") or {}),
            taints=frozenset(
                Taint(taint["key"], taint.get("value") or "", taint["effect"])
                for taint in spec.get("taints") or ()
                if taint["effect"] != "PreferNoSchedule"
            ),
            allocatable={name: scheduler_amount(name, amount) for name, amount in allocatable.items()},
            ready=any(
                condition.get("type") == "Ready" and condition.get("status") == "True"
                for condition in status.get("conditions") or ()
            ),
            unschedulable=bool(spec.get("unschedulable")),
            created=parse_time(metadata.get("creationTimestamp")) or 0,
            deleted=bool(metadata.get("deletionTimestamp")),
            do_not_disrupt=(metadata.get("annotations") or {}).get(DO_NOT_DISRUPT) == "true",
        )

    @property
    def zone(self) -> str:
        return self.labels.get(ZONE_LABEL, "")

    @property
    def usable(self) -> bool:
        return self.ready and not self.unschedulable

    @property
    def being_removed(self) -> bool:
        """Whether an autoscaler or the cloud has said that the node is to go."""
        return self.deleted or any(taint.announces_removal for taint in self.taints)


def owning_pool(selectors: Mapping[str, Json], labels: Labels) -> str | None:
    """The pool that a node belongs to, given each pool's selector, oldest first."""
    selecting = [pool for pool, selector in selectors.items() if selects(selector, labels)]
    return min(selecting, key=lambda pool: not selectors[pool], default=None)


def rival_pools(selectors: Mapping[str, Json], pool: str) -> dict[str, tuple[Expression, ...]]:
    """The pools that could own a node which this one selects. `selectors` are as for `owning_pool`.

    Each comes with the expressions of which a node must meet one to belong to this pool instead.
    """
    own, by_precedence = (
        requirements_of(selectors[pool]),
        sorted(selectors, key=lambda name: not selectors[name]),
    )
    rivals = {}
    for name in by_precedence[: by_precedence.index(pool)]:
        theirs = requirements_of(selectors[name])
        if can_hold_together(own + theirs):
            rivals[name] = tuple(
                each.negated() for each in theirs if can_hold_together([*own, each.negated()])
            )
    return rivals
