"""What is known of the devices of Dynamic Resource Allocation: at most how many each node has.

Which of them a pod can get depends on CEL selectors and on other pods' claims. That is left to the scheduler.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.api.resource_names import ONE
from vnfscale.core.model import Resources
from vnfscale.core.placement.rooms import MOST_PER_NODE
from vnfscale.scheduling.nodes import NodeInfo

_IMPLICIT_PREFIX = "deviceclass.resource.kubernetes.io/"
_ONE_DRIVER = re.compile(r"""\s*device\.driver\s*==\s*(["'])([^"']+)\1\s*""")


class DeviceClass(NamedTuple):
    """The extended resources that a DeviceClass backs."""

    resources: tuple[str, ...]
    driver: str
    """Empty unless a selector names nothing but one driver."""

    @classmethod
    def from_object(cls, raw: Json) -> Self:
        spec = raw.get("spec") or {}
        names = (_IMPLICIT_PREFIX + raw["metadata"]["name"], spec.get("extendedResourceName"))
        selectors = ((each.get("cel") or {}).get("expression", "") for each in spec.get("selectors") or ())
        drivers = (found[2] for found in map(_ONE_DRIVER.fullmatch, selectors) if found)
        return cls(tuple(filter(None, names)), next(drivers, ""))


class ResourceSlice(NamedTuple):
    """How many allocations a driver's devices allow at most."""

    node: str
    """Empty if they are not bound to one node."""
    driver: str
    allocations: int

    @classmethod
    def from_object(cls, raw: Json) -> Self:
        spec = raw["spec"]
        each = (MOST_PER_NODE if d.get("allowMultipleAllocations") else 1 for d in spec.get("devices") or ())
        return cls(spec.get("nodeName") or "", spec["driver"], sum(each))


class Devices:
    """A cluster's device classes and slices."""

    def __init__(self, classes: Iterable[DeviceClass] = (), slices: Iterable[ResourceSlice] = ()) -> None:
        self._drivers = {resource: each.driver for each in classes for resource in each.resources}
        self._allocations: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for each in slices:
            self._allocations[each.node][each.driver] += each.allocations

    def backed(self, size: Resources) -> list[str]:
        """Those of the resources that a DeviceClass backs."""
        return [name for name in size if name in self._drivers]

    def most_on(self, node: str, driver: str = "") -> int:
        """An upper bound on the devices that the node's pods can get, of one driver or of all."""
        within_reach = (self._allocations.get(node, Counter()), self._allocations.get("", Counter()))
        return sum(counts[driver] if driver else counts.total() for counts in within_reach)

    def as_allocatable(self, node: NodeInfo, resources: Iterable[str], in_use: Mapping[str, int]) -> NodeInfo:
        """The node with its devices as extended resources, where no device plugin provides those.

        A driver's slices vanish while it restarts, so what bound pods have `in_use` always counts.
        """
        amounts = {
            name: max(ONE * self.most_on(node.name, self._drivers[name]), in_use.get(name, 0))
            for name in resources
            if name in self._drivers and not node.allocatable.get(name)
        }
        return replace(node, allocatable={**node.allocatable, **amounts}) if amounts else node
