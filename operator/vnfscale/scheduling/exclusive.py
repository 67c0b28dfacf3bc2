"""Finds what a pod template has that its pods cannot share: a fixed address, or a volume for one node."""

import json
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from vnfscale.api.errors import quote
from vnfscale.api.json import Json

MULTUS_NETWORKS = "k8s.v1.cni.cncf.io/networks"
_MULTUS_ANNOTATIONS = (MULTUS_NETWORKS, "v1.multus-cni.io/default-network")
_FIXED_IN_MULTUS = ("ips", "mac", "infiniband-guid")
_CALICO_ANNOTATIONS = ("cni.projectcalico.org/ipAddrs", "cni.projectcalico.org/ipAddrsNoIpam")
_SHARED_MODES = {"ReadWriteMany", "ReadOnlyMany"}


class Exclusive(NamedTuple):
    """Something that only one pod can have at a time."""

    description: str
    per_node: bool = False
    """Whether the pods of one node can share it."""

    @property
    def limit(self) -> str:
        holder = "the pods of one node" if self.per_node else "one pod"
        return f"only {holder} at a time can have {self.description}"


def exclusive_parts(template: Json, access_modes: Callable[[str], Collection[str] | None]) -> list[Exclusive]:
    """`access_modes` gives those of a claim in the pods' namespace, or None if it is unknown."""
    annotations = (template.get("metadata") or {}).get("annotations") or {}
    found = [
        Exclusive(f"the fixed address in the annotation {key}")
        for key, value in annotations.items()
        if key in _CALICO_ANNOTATIONS or (key in _MULTUS_ANNOTATIONS and _fixes_an_address(value))
    ]
    return [*found, *_claims(template["spec"], access_modes)]


def _fixes_an_address(networks: str) -> bool:
    """Only the JSON form of the annotation can. The other form is a list of names."""
    try:
        attachments = json.loads(networks)
    except (ValueError, RecursionError):
        return False
    return isinstance(attachments, list) and any(
        each.get(field) for each in attachments if isinstance(each, dict) for field in _FIXED_IN_MULTUS
    )


def _claims(pod: Json, access_modes: Callable[[str], Collection[str] | None]) -> Iterator[Exclusive]:
    for volume in pod.get("volumes") or ():
        name = (volume.get("persistentVolumeClaim") or {}).get("claimName")
        modes = access_modes(name) if name else None
        if modes and _SHARED_MODES.isdisjoint(modes):
            mode = "ReadWriteOncePod" if "ReadWriteOncePod" in modes else "ReadWriteOnce"
            yield Exclusive(f"the {mode} claim {quote(name)}", per_node=mode == "ReadWriteOnce")
