"""What the scheduler and quotas see in an instance's pod, after admission has changed it."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeVar

from vnfscale.api.json import Json
from vnfscale.api.names import STATE_LABEL
from vnfscale.core.model import Resources
from vnfscale.scheduling.constraints import Constraints
from vnfscale.scheduling.pinning import unpin
from vnfscale.scheduling.spread import HASH_LABEL
from vnfscale.scheduling.traits import PodTraits, pod_traits

_T = TypeVar("_T")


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


def admitted_alike(new: Admitted, old: Admitted, old_pod: Admitted) -> Admitted:
    """A guess for a `new` template: admission adds to it what it added to an `old` one's pod."""

    def with_added(own: tuple[_T, ...], before: tuple[_T, ...], after: tuple[_T, ...]) -> tuple[_T, ...]:
        return (*own, *(each for each in after if each not in before))

    asked, before, after = new.constraints, old.constraints, old_pod.constraints
    constraints = replace(
        asked,
        selector=with_added(asked.selector, before.selector, after.selector),
        tolerations=with_added(asked.tolerations, before.tolerations, after.tolerations),
        affinity=after.affinity if asked.affinity == before.affinity else asked.affinity,
    )
    unchanged = replace(new.traits, labels={}) == replace(old.traits, labels={})
    return Admitted(
        constraints, replace(old_pod.traits, labels=new.traits.labels) if unchanged else new.traits
    )


@lru_cache(maxsize=1024)
def _shared(constraints: Constraints) -> Constraints:
    """One object for all pods of a revision, to save memory."""
    return constraints
