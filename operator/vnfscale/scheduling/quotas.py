"""Which pods a ResourceQuota counts, and what each uses of it, after the API server's pod evaluator."""

from dataclasses import dataclass
from typing import Self

from vnfscale.api.json import Json
from vnfscale.api.resource_names import ONE, PODS
from vnfscale.core.model import Resources
from vnfscale.scheduling.requests import parse_resources
from vnfscale.scheduling.selectors import Expression
from vnfscale.scheduling.traits import PodTraits

EXCEEDED = "exceeded quota"
"""The API server's words when a quota refuses a pod."""

_PRIORITY_CLASS = "PriorityClass"


@dataclass(frozen=True, slots=True)
class ResourceQuota:
    """A namespace's quota. Amounts are in thousandths."""

    namespace: str
    name: str
    hard: Resources
    used: Resources
    """What the API server counts now. It includes terminating pods, and lags when they go."""
    scopes: tuple[Expression, ...] = ()

    @classmethod
    def from_object(cls, raw: Json) -> Self:
        metadata, spec = raw["metadata"], raw.get("spec") or {}
        selected = (spec.get("scopeSelector") or {}).get("matchExpressions") or ()
        scopes = (
            *(Expression(scope, "Exists", ()) for scope in spec.get("scopes") or ()),
            *(Expression(e["scopeName"], e["operator"], tuple(e.get("values") or ())) for e in selected),
        )
        used = parse_resources((raw.get("status") or {}).get("used"))
        return cls(metadata["namespace"], metadata["name"], parse_resources(spec.get("hard")), used, scopes)

    def usage(self, requests: Resources, traits: PodTraits) -> dict[str, int]:
        """What a pod uses of each resource that this quota limits. Nothing if it is out of its scopes."""
        if traits.namespace != self.namespace or not all(_in_scope(scope, traits) for scope in self.scopes):
            return {}
        return {name: amount for name in self.hard if (amount := _amount(name, requests, traits.limits))}


def _in_scope(scope: Expression, traits: PodTraits) -> bool:
    if scope.key == _PRIORITY_CLASS:
        return scope.holds({_PRIORITY_CLASS: traits.priority_class} if traits.priority_class else {})
    return scope.key in traits.scopes


def _amount(resource: str, requests: Resources, limits: Resources) -> int:
    """A pod that has finished has no requests, and only `count/pods` counts it."""
    if resource == f"count/{PODS}":
        return ONE
    if resource.startswith("limits."):
        name = resource.removeprefix("limits.")
        return limits.get(name, 0) if requests and name in ("cpu", "memory", "ephemeral-storage") else 0
    # An extended resource counts only with the prefix.
    return (
        0
        if "/" in resource and not resource.startswith("requests.")
        else requests.get(resource.removeprefix("requests."), 0)
    )
