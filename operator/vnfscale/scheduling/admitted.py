"""What the scheduler and quotas see in an instance's pod, after admission has changed it."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from vnfscale.api.json import Json
from vnfscale.api.names import STATE_LABEL
from vnfscale.core.model import Resources
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.pinning import unpin
from vnfscale.scheduling.spread import HASH_LABEL
from vnfscale.scheduling.traits import PodTraits, pod_traits


class Admitted(NamedTuple):
    """What is the same for all pods of a revision, wherever they stand."""

    constraints: Constraints
    traits: PodTraits


def read_admitted(pod: Json, namespace: str, size: Resources) -> Admitted:
    """`pod` is a pod or a template, pinned or not."""
    unpinned = unpin(pod)
    labels = {key: value for key, value in unpinned["metadata"]["labels"].items() if key != HASH_LABEL}
    template = {"metadata": {"labels": labels | {STATE_LABEL: "running"}}, "spec": unpinned["spec"]}
    constraints = replace(Constraints.from_template(template, namespace=namespace), node_name="")
    return Admitted(_shared(constraints), pod_traits(template, namespace, size))


@lru_cache(maxsize=1024)
def _shared(constraints: Constraints) -> Constraints:
    """One object for all pods of a revision, to save memory."""
    return constraints
