"""How long a pod that is not Ready is waited for, before it counts as failing."""

import re
from collections.abc import Collection, Sequence
from statistics import median_low
from typing import NamedTuple, Self

from vnfscale.api.json import Json
from vnfscale.scheduling.exclusive import MULTUS_NETWORKS
from vnfscale.snapshot.pods import InstancePod

GRACE_SECONDS = 10.0
"""For a pod that shows an error, or that was Ready. A retried pull or a restart often mends it."""
_STARTUPS = 3
_SECONDS_TO_TURN_READY = 30.0
_SECONDS_TO_START = 100.0
"""Long enough to attach a volume, and for most pulls of an image that the kubelet does not report."""
LONG_WAIT_SECONDS = 300.0
"""For a pod whose revision has never shown how long it takes."""
_SECONDS_TO_PULL = 600.0
"""The container runtime itself ends a pull that makes no progress."""
_LONGEST_CREDIBLE_SECONDS = 600.0

# The scheduler counts the nodes for each reason, as in "available: 1 Insufficient cpu". A reason without a
# count, such as a missing volume claim, was found before it looked at any node.
_ON_ANY_NODE = re.compile(r"nodes are available: \D|: (CreateContainerConfigError|InvalidImageName)$")


def fails_on_any_node(pod: InstancePod) -> bool:
    return bool(_ON_ANY_NODE.search(pod.refusal or pod.fault))


def lacks_a_partner(refusal: str) -> bool:
    """Whether a pod's required pod affinity is not met. A new node would have no such pod either."""
    return "pod affinity rules" in refusal


def attaches_something(template: Json) -> bool:
    """Whether its pods need a disk, a device or a further network. A node may fail at those alone."""
    pod, annotations = template["spec"], (template.get("metadata") or {}).get("annotations") or {}
    disks = (
        volume.keys() & {"persistentVolumeClaim", "ephemeral", "csi"} for volume in pod.get("volumes") or ()
    )
    return any(disks) or bool(pod.get("resourceClaims")) or MULTUS_NETWORKS in annotations


class Patience(NamedTuple):
    """For the pods of one revision that show no error. In seconds."""

    to_start: float
    """From being bound until a container runs."""
    to_turn_ready: float

    @classmethod
    def of(cls, stated: float, pods: Sequence[InstancePod], has_worked: bool) -> Self:
        """`pods` are the profile's, of any revision. `has_worked` means one of this revision was Ready."""
        starts = [
            (pod.first_ready_at - pod.bound_at) / 1000 for pod in pods if pod.first_ready_at is not None
        ]
        # A pod that seems to have taken longer was more likely Ready before, and failed for a while.
        starts = [seconds for seconds in starts if seconds <= _LONGEST_CREDIBLE_SECONDS] or [0]
        # The slowest counts too: it may be the only one whose node had to pull the image.
        usual = max(_STARTUPS * max(stated, median_low(starts)), max(starts) + GRACE_SECONDS)
        least = _SECONDS_TO_TURN_READY if has_worked else LONG_WAIT_SECONDS
        return cls(max(usual, _SECONDS_TO_START), max(usual, least))

    def ends_at(self, pod: InstancePod, pulling: Collection[str]) -> float:
        """In milliseconds since the epoch. `pulling` are the UIDs of pods that pull their image."""
        if pod.started_at is not None:
            return pod.started_at + 1000 * self.to_turn_ready
        pulls = pod.has_sandbox or pod.uid in pulling
        return pod.bound_at + 1000 * max(self.to_start, _SECONDS_TO_PULL * pulls)
