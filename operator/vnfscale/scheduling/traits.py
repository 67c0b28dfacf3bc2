"""What selectors, quotas and preemption look at in a pod, besides its requests."""

import math
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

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
    scopes: frozenset[str] = frozenset()
    """The quota scopes that it is in."""
    preempts: bool = True
    static: bool = False
    on_every_node: bool = False
    """Whether a new node would get such a pod too."""
    has_claims: bool = False

    @property
    def preempts_below(self) -> float:
        """The scheduler may preempt pods of a lower priority than this for it."""
        return self.priority if self.preempts else -math.inf


NO_TRAITS = PodTraits()


def pod_traits(pod: Json, namespace: str, requests: Resources) -> PodTraits:
    metadata, spec = pod.get("metadata") or {}, pod.get("spec") or {}
    limits = pod_limits(spec)
    scopes = {
        "NotTerminating" if spec.get("activeDeadlineSeconds") is None else "Terminating": True,
        "NotBestEffort" if {"cpu", "memory"} & {*requests, *limits} else "BestEffort": True,
        "CrossNamespacePodAffinity": any(
            term.get("namespaces") or term.get("namespaceSelector") is not None
            for _, term in affinity_terms(spec)
        ),
    }
    static = _MIRROR_ANNOTATION in (metadata.get("annotations") or ())
    of_daemon_set = any(owner.get("kind") == "DaemonSet" for owner in metadata.get("ownerReferences") or ())
    return _shared(
        tuple((key, str(value)) for key, value in (metadata.get("labels") or {}).items()),
        tuple(limits.items()),
        namespace=namespace,
        priority=spec.get("priority") or 0,
        priority_class=spec.get("priorityClassName") or "",
        scopes=_shared_scopes(tuple(scope for scope, holds in scopes.items() if holds)),
        preempts=spec.get("preemptionPolicy") != "Never",
        static=static,
        on_every_node=static or of_daemon_set,
        has_claims=bool(spec.get("resourceClaims")),
    )


@lru_cache(maxsize=4096)
def _shared(
    labels: tuple[tuple[str, str], ...], limits: tuple[tuple[str, int], ...], **fields: Any
) -> PodTraits:
    return PodTraits(labels=dict(labels), limits=dict(limits), **fields)


@cache
def _shared_scopes(scopes: tuple[str, ...]) -> frozenset[str]:
    return frozenset(scopes)
