"""What selectors, quotas and preemption look at in a pod, besides its requests."""

import math
from dataclasses import dataclass, field
from functools import cache, lru_cache

from vnfscale.api.json import Json
from vnfscale.core.model import Resources
from vnfscale.scheduling.requests import pod_limits
from vnfscale.scheduling.selectors import Labels
from vnfscale.scheduling.spread import affinity_terms

_MIRROR_ANNOTATION = "kubernetes.io/config.mirror"


@dataclass(frozen=True, slots=True)
class PodTraits:
    """Pods that are alike share one of these, to save memory."""

    namespace: str = ""
    labels: Labels = field(default_factory=dict)
    limits: Resources = field(default_factory=dict)
    priority: int = 0
    priority_class: str = ""
    flags: frozenset[str] = frozenset()
    """The quota scopes that it is in, and "NeverPreempts", "Static", "DaemonSet" and "ResourceClaims"."""

    @property
    def has_claims(self) -> bool:
        return "ResourceClaims" in self.flags

    @property
    def static(self) -> bool:
        return "Static" in self.flags

    @property
    def on_every_node(self) -> bool:
        """Whether a new node would get such a pod too."""
        return self.static or "DaemonSet" in self.flags

    @property
    def preempts_below(self) -> float:
        """The scheduler may preempt pods of a lower priority than this for it."""
        return -math.inf if "NeverPreempts" in self.flags else self.priority


NO_TRAITS = PodTraits()


def pod_traits(pod: Json, namespace: str, requests: Resources) -> PodTraits:
    metadata, spec = pod.get("metadata") or {}, pod.get("spec") or {}
    limits = pod_limits(spec)
    flags = {
        "NotTerminating" if spec.get("activeDeadlineSeconds") is None else "Terminating": True,
        "NotBestEffort" if {"cpu", "memory"} & {*requests, *limits} else "BestEffort": True,
        "CrossNamespacePodAffinity": any(
            term.get("namespaces") or term.get("namespaceSelector") is not None
            for _, term in affinity_terms(spec)
        ),
        "NeverPreempts": spec.get("preemptionPolicy") == "Never",
        "Static": _MIRROR_ANNOTATION in (metadata.get("annotations") or ()),
        "DaemonSet": any(owner.get("kind") == "DaemonSet" for owner in metadata.get("ownerReferences") or ()),
        "ResourceClaims": bool(spec.get("resourceClaims")),
    }
    return _shared(
        namespace,
        tuple((key, str(value)) for key, value in (metadata.get("labels") or {}).items()),
        tuple(limits.items()),
        spec.get("priority") or 0,
        spec.get("priorityClassName") or "",
        tuple(flag for flag, holds in flags.items() if holds),
    )


@lru_cache(maxsize=4096)
def _shared(
    namespace: str,
    labels: tuple[tuple[str, str], ...],
    limits: tuple[tuple[str, int], ...],
    priority: int,
    priority_class: str,
    flags: tuple[str, ...],
) -> PodTraits:
    return PodTraits(namespace, dict(labels), dict(limits), priority, priority_class, _shared_flags(flags))


@cache
def _shared_flags(flags: tuple[str, ...]) -> frozenset[str]:
    return frozenset(flags)
