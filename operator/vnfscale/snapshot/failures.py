"""The pods of a profile that fail to serve, and whether their node, their template or the moment is why."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from vnfscale.snapshot.profile import Replica


class Failure(NamedTuple):
    """Why a pod does not serve."""

    message: str
    replace: bool
    """Whether another pod might do better. If not, this one stays until its cause has passed."""
    certain: bool = True
    """False if the pod may only be slow."""


class NodeBackoff(NamedTuple):
    """A node that takes no further pod of a profile for a while, since pods fail there and not elsewhere."""

    limit: int
    """As many instances as do work there."""
    message: str
    refused: bool
    """Whether the scheduler or the kubelet refused a pod. Otherwise it was accepted, and did not work."""

    def describe(self, node: str) -> str:
        if self.refused:
            return f"Node {node} refused an instance: {self.message}"
        return f"Node {node} is avoided, since a pod fails there and works elsewhere: {self.message}"


@dataclass(frozen=True, slots=True)
class Failures:
    """One profile's. Unless it says otherwise, a field concerns the current revision."""

    pods: Mapping[str, Failure] = field(default_factory=dict)
    """By UID."""
    backoffs: Mapping[str, NodeBackoff] = field(default_factory=dict)
    suspect_nodes: Collection[str] = ()
    """Pods have failed on these, so new ones go elsewhere if there is room."""
    hopeless_nodes: Collection[str] = ()
    """Those of them on which a replacement would fail too."""
    on_trial: bool = False
    """Whether pods have failed and none works, so that only one at a time is tried on another node."""
    new_node_may_help: bool = False
    barred_for_last_good: Collection[str] = ()
    """The nodes on which pods of the last good revision fail. Those pods are among the `pods` too."""

    def of(self, replica: Replica) -> Failure | None:
        return self.pods.get(replica.pod.uid) if replica.pod else None


NO_FAILURES = Failures()
