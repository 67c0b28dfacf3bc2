"""VNFProfile: one type of network function."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field

from vnfscale.api.errors import FieldError, InputError
from vnfscale.api.fields import (
    DnsLabel,
    FieldType,
    ObjectName,
    PositiveRate,
    decimal,
    duration,
    whole,
)
from vnfscale.api.json import Json
from vnfscale.api.measure import ConnectionsQuery, Measure, UtilizationSource
from vnfscale.api.metadata import InheritedMetadata
from vnfscale.api.mode import Mode
from vnfscale.api.model import Model, Rule
from vnfscale.api.names import DEFAULT_POOL
from vnfscale.api.rollout import RolloutSettings
from vnfscale.api.service import ServiceSettings
from vnfscale.api.units import kind_of
from vnfscale.core.model import RateKind

MAX_INSTANCES = 1_000_000

_OPEN_OBJECT = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}

# Unknown fields are kept, so that a template may use whatever its cluster's pods have.
_TEMPLATE_SCHEMA = _OPEN_OBJECT | {
    "required": ["spec"],
    "properties": {
        "metadata": _OPEN_OBJECT | {"description": "Labels and annotations for the pods."},
        "spec": _OPEN_OBJECT
        | {
            "description": "A pod's spec; see `kubectl explain pod.spec`.",
            "required": ["containers"],
            "properties": {
                "containers": {
                    "description": "The containers of one instance.",
                    "type": "array",
                    "minItems": 1,
                    "items": _OPEN_OBJECT,
                }
            },
        },
    },
}


def parse_template(template: object) -> Json:
    if not isinstance(template, dict):
        raise InputError("must be a pod template")
    if not isinstance(template.get("metadata"), dict | None):
        raise FieldError(("metadata",), "must be a mapping")
    if not isinstance(template.get("spec"), dict):
        raise FieldError(("spec",), "is required, as a mapping with containers")
    containers = template["spec"].get("containers")
    if not (
        containers and isinstance(containers, list) and all(isinstance(item, dict) for item in containers)
    ):
        raise FieldError(("spec", "containers"), "must be a list of at least one container")
    return {part: value for part, value in template.items() if value is not None}


class WorkloadRef(Model):
    """A Deployment whose pod template the profile follows, in place of template. It is never written to."""

    name: ObjectName = Field(description="A Deployment in the profile's namespace.")
    kind: Literal["Deployment"] | None = Field(default=None, description="It may be left out.")
    api_version: Literal["apps/v1"] | None = Field(default=None, description="It may be left out.")


class ProfileSpec(RolloutSettings):
    """What one instance is, what it can process and what it costs."""

    capacity: PositiveRate = Field(
        description="The traffic that one instance can process: a whole number of Mbit/s, or as in 900Mbps. "
        "It may count requests, packets or connections instead: 500rps, 2Mpps, 10kcps. "
        "With measure.utilization, it is where the measurement starts."
    )
    template: Annotated[Json, FieldType(parse_template, _TEMPLATE_SCHEMA)] | None = Field(
        default=None,
        description="The pod of one instance. What the scheduler counts as its requests is the "
        "instance's size. Its node selector, affinity, tolerations and topology spread decide "
        "where instances may go. "
        "Changing it replaces the pods.",
    )
    workload_ref: WorkloadRef | None = None
    service: ServiceSettings | None = Field(
        default=None,
        description="The Service over the running pods, with the profile's name. Unset, a profile with a "
        "template has a ClusterIP one if its pods have ports, and a profile with workloadRef has none.",
    )
    hourly_cost: Annotated[Fraction, decimal(10**9, zero=False)] | None = Field(
        default=None,
        description="What one instance costs to run for an hour, in a currency that the pool shares. "
        "Unset, it is the CPU cores that the instance requests, or 1 if it requests none.",
    )
    deployment_cost: Annotated[Fraction, duration("0s", "100000h")] = Field(
        default="5m",
        validate_default=True,
        description="A launch costs as much as running an instance for this long. "
        "It is also the longest that an idle instance is kept.",
    )
    startup_time: Annotated[Fraction, duration("0s", "24h")] = Field(
        default="0s",
        validate_default=True,
        description="How long an instance takes from launch to ready. The simulator and Adaptive use it. "
        "So does a margin, which if it is 0 uses the time that the operator measures.",
    )
    min_instances: Annotated[int, whole(0, MAX_INSTANCES)] | None = Field(
        default=None,
        description="The fewest instances to run; 0 allows scaling to zero. "
        "Unset, it is 1 while a chain uses the profile, and 0 otherwise.",
    )
    max_instances: Annotated[int, whole(1, MAX_INSTANCES)] | None = Field(
        default=None, description="The most instances to run. Chains that need more are Saturated."
    )
    max_per_node: Annotated[int, whole(1, MAX_INSTANCES)] | None = Field(
        default=None, description="The most instances on one node, which bounds what a node's failure takes."
    )
    headroom_percent: Annotated[Fraction, decimal(1000, zero=True)] | None = Field(
        default=None,
        description="Capacity to run beyond the rate, as a percentage of it. It takes the place of the "
        "pool's headroomPercent and of the default margin, so 0 runs exactly what the rate needs.",
    )
    idle_traffic: Literal["Drain", "Serve"] | None = Field(
        default=None,
        description="Drain takes idle pods out of the profile's Service. Serve leaves them in it. "
        "With a Service of your own that also selects idle pods, set Serve. "
        "Unset, it is Serve for a workloadRef without service, and otherwise Drain.",
    )
    min_drain_time: Annotated[Fraction, duration("0s", "168h")] | None = Field(
        default=None,
        description="The least time that a pod is idle before it goes, unless its room is needed. "
        "Unset, it is 30s, and a rollout does not wait for it.",
    )
    pool: DnsLabel = Field(default=DEFAULT_POOL, description="The VNFPool whose nodes run the instances.")
    mode: Mode = Field(
        default="Active",
        description="DryRun decides and reports, but changes no pod and takes no room from other profiles. "
        "Paused changes nothing. Of this and the pool's mode, the one that does less holds.",
    )
    inherited_metadata: InheritedMetadata | None = Field(
        default=None,
        description="Labels and annotations for the profile's Deployments, pods, Service and disruption "
        "budget. vnfscale's own win a clash, and on pods so do the template's. A change restarts no pod.",
    )
    measure: Measure | None = None

    rules = (
        Rule(
            "has(self.template) != has(self.workloadRef)",
            lambda spec: (spec.template is None) != (spec.workload_ref is None),
            "is required, or workloadRef in its place; give only one of them",
            field="template",
        ),
        Rule(
            "!has(self.minInstances) || !has(self.maxInstances) || self.minInstances <= self.maxInstances",
            lambda spec: spec.max_instances is None or (spec.min_instances or 0) <= spec.max_instances,
            "must not be above maxInstances",
            field="minInstances",
        ),
    )

    def with_template(self, template: Json) -> Self:
        """The spec with its `workload_ref` resolved."""
        return self.model_copy(update={"template": template})

    @property
    def pod_template(self) -> Json:
        """The template, of a spec that has one or has been given its workload's."""
        assert self.template is not None
        return self.template

    @property
    def has_service(self) -> bool:
        return self.service.enabled if self.service else self.workload_ref is None

    @property
    def idle_serves(self) -> bool:
        """A followed Deployment's Service knows nothing of idle pods, and selects them too."""
        if self.idle_traffic:
            return self.idle_traffic == "Serve"
        return self.workload_ref is not None and not self.has_service

    @property
    def kind(self) -> RateKind:
        return kind_of(self.capacity)

    @property
    def utilization(self) -> UtilizationSource | None:
        return self.measure.utilization if self.measure else None

    @property
    def connections(self) -> ConnectionsQuery | None:
        return self.measure.connections if self.measure else None
