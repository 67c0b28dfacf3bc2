"""The part of a Node that scheduling depends on, and the pool that it belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.core.model import Resources
from vnfscale.scheduling.requests import parse_resources, scheduler_amount
from vnfscale.scheduling.selectors import Labels, selects

ZONE_LABEL = "topology.kubernetes.io/zone"


class Taint(NamedTuple):
    """A taint on a node."""

    key: str
    value: str
    effect: str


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

    @classmethod
    def from_object(cls, raw: Json) -> Self:
        spec, status = raw.get("spec") or {}, raw.get("status") or {}
        allocatable = parse_resources(status.get("allocatable") or status.get("capacity"))
        return cls(
            name=raw["metadata"]["name"],
            labels=dict(raw["metadata"].get("labels") or {}),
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
        )

    @property
    def zone(self) -> str:
        return self.labels.get(ZONE_LABEL, "")

    @property
    def usable(self) -> bool:
        return self.ready and not self.unschedulable


def owning_pool(selectors: Mapping[str, Json], labels: Labels) -> str | None:
    """The pool that a node belongs to, given each pool's selector, oldest first."""
    selecting = [pool for pool, selector in selectors.items() if selects(selector, labels)]
    return min(selecting, key=lambda pool: not selectors[pool], default=None)
