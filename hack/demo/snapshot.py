"""The cluster at one moment, as the API server tells it."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from hack.demo.scenario import CORES_OF
from hack.kube import Kube
from hack.nodes import is_ready
from vnfscale.api.names import PROFILE_LABEL, STATE_LABEL
from vnfscale.api.resources import CHAIN, PROFILE


class Instance(NamedTuple):
    profile: str
    state: str
    """starting, running or idle."""
    node: str
    uid: str


@dataclass(frozen=True)
class Snapshot:
    rate_mbps: int
    required: dict[str, int]
    instances: list[Instance]

    @classmethod
    def read(cls, kube: Kube) -> "Snapshot":
        rate = sum(chain.get("status", {}).get("rateMbps", 0) for chain in kube.list(CHAIN.kind))
        required = {
            p["metadata"]["name"]: p.get("status", {}).get("required", 0) for p in kube.list(PROFILE.kind)
        }
        instances = []
        for pod in kube.list("Pod", labels=f"{PROFILE_LABEL} in ({','.join(CORES_OF)})"):
            metadata, labels = pod["metadata"], pod["metadata"]["labels"]
            if "nodeName" in pod["spec"] and "deletionTimestamp" not in metadata:
                state = (
                    "idle"
                    if labels.get(STATE_LABEL) == "idle"
                    else "running"
                    if is_ready(pod)
                    else "starting"
                )
                instances.append(
                    Instance(labels[PROFILE_LABEL], state, pod["spec"]["nodeName"], metadata["uid"])
                )
        return cls(rate, required, sorted(instances))

    def states(self, profile: str) -> Counter[str]:
        return Counter(instance.state for instance in self.instances if instance.profile == profile)

    def nodes_in_use(self) -> int:
        return len({instance.node for instance in self.instances})
