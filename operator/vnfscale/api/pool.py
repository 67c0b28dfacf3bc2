"""VNFPool: a set of nodes, and how instances are sized and placed on them."""

from fractions import Fraction
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from vnfscale.api.fields import (
    Int64,
    LabelKey,
    LabelValue,
    OptionalLabelKey,
    Quantity,
    Share,
    decimal,
    duration,
    whole,
)
from vnfscale.api.json import Json
from vnfscale.api.mode import Mode
from vnfscale.api.model import Model, Rule, without_nulls
from vnfscale.api.resource_names import RESOURCE_NAMES_TEXT, STANDARD_RESOURCES, is_resource_name

AlgorithmName = Literal["Auto", "Preplanned", "Matching", "Sticky", "Adaptive"]
MAX_ELASTIC_NODES = 5000
"""The most that Kubernetes supports in a cluster."""


class Requirement(Model):
    """A condition on one label."""

    key: LabelKey = Field(description="The label.")
    operator: Literal["In", "NotIn", "Exists", "DoesNotExist"] = Field(description="How the label is tested.")
    values: Annotated[tuple[LabelValue, ...], Field(max_length=5000)] | None = Field(
        default=None, description="The values for In and NotIn."
    )

    rules = (
        Rule(
            "(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)",
            lambda requirement: (requirement.operator in ("In", "NotIn")) == bool(requirement.values),
            "must be given for In and NotIn, and only for those",
            field="values",
        ),
    )


class LabelSelector(Model):
    """Selects nodes by their labels."""

    match_labels: (
        Annotated[dict[str, LabelValue], Field(max_length=64), BeforeValidator(without_nulls)] | None
    ) = Field(default=None, description="Labels that a node must have.")
    match_expressions: Annotated[tuple[Requirement, ...], Field(max_length=64)] | None = Field(
        default=None, description="Conditions that a node's labels must all meet."
    )


class Toleration(Model):
    """A taint that instances may stand, as in a pod's spec."""

    key: OptionalLabelKey | None = Field(
        default=None, description="The taint's key. Unset with Exists, any key."
    )
    operator: Literal["Equal", "Exists"] = Field(
        default="Equal", description="Equal compares the taint's value. Exists takes any value."
    )
    value: LabelValue | None = Field(default=None, description="The taint's value, for Equal.")
    effect: Literal["", "NoSchedule", "PreferNoSchedule", "NoExecute"] | None = Field(
        default=None, description="The taint's effect. Unset, any effect."
    )
    toleration_seconds: Int64 | None = Field(
        default=None, description="How long a pod stays on a node after a NoExecute taint appears."
    )

    rules = (
        Rule(
            "self.operator == 'Exists' || (has(self.key) && size(self.key) > 0)",
            lambda toleration: toleration.operator == "Exists" or bool(toleration.key),
            "is required unless the operator is Exists",
            field="key",
        ),
        Rule(
            "self.operator != 'Exists' || !has(self.value) || size(self.value) == 0",
            lambda toleration: toleration.operator != "Exists" or not toleration.value,
            "must be empty when the operator is Exists",
            field="value",
        ),
        Rule(
            "!has(self.tolerationSeconds) || (has(self.effect) && self.effect == 'NoExecute')",
            lambda toleration: toleration.toleration_seconds is None or toleration.effect == "NoExecute",
            "needs the effect NoExecute",
            field="tolerationSeconds",
        ),
    )


class ElasticSettings(Model):
    """How many nodes to ask a node autoscaler for, and how."""

    max_nodes: Annotated[int, whole(1, MAX_ELASTIC_NODES)] = Field(
        description="No node is requested past this many. A node that is being replaced does not count."
    )
    spare_nodes: Annotated[int, whole(0, MAX_ELASTIC_NODES)] = Field(
        default=0, description="Empty nodes to keep ready, so that a burst does not wait for a boot."
    )
    node_startup_time: Annotated[Fraction, duration("0s", "1h")] = Field(
        default="2m",
        validate_default=True,
        description="How long a node takes from the request until it runs pods. It sets how long a "
        "node with only idle instances is kept, and how long a requested one is waited for.",
    )
    method: Literal["Pods", "CapacityBuffer"] = Field(
        default="Pods",
        description="Pods asks with pods that never bind. CapacityBuffer asks with that resource, which "
        "must be turned on in the autoscaler.",
    )

    rules = (
        Rule(
            "!has(self.spareNodes) || !has(self.maxNodes) || self.spareNodes <= self.maxNodes",
            lambda elastic: elastic.spare_nodes <= elastic.max_nodes,
            "must not be above maxNodes",
            field="spareNodes",
        ),
    )

    @property
    def seconds_until_overdue(self) -> Fraction:
        """How long a requested node may take. An autoscaler needs up to half a minute to react."""
        return 2 * self.node_startup_time + 30

    @property
    def longest_drain_wait(self) -> Fraction:
        """How long the pods of a draining node are protected while no new node comes."""
        return 2 * self.seconds_until_overdue


class PoolSettings(Model):
    """Which nodes belong to the pool, and how it is scaled."""

    node_selector: LabelSelector = Field(
        default={},
        validate_default=True,
        description="The pool's nodes; empty selects all. A node that several pools select belongs to "
        "the oldest of them with a selector that is not empty, or else to the oldest.",
    )
    tolerations: tuple[Toleration, ...] = Field(
        default=(), max_length=64, description="Added to the tolerations of every pod in the pool."
    )
    reserve: Annotated[dict[str, Quantity], Field(max_length=64), BeforeValidator(without_nulls)] = Field(
        default={}, description="Resources to keep free on each node, as in {cpu: 100m}."
    )
    slot: Annotated[Fraction, duration("100ms", "168h")] = Field(
        default="15s",
        validate_default=True,
        description="How often rates are read and instances are decided.",
    )
    algorithm: AlgorithmName = Field(
        default="Auto",
        description="Preplanned keeps idle instances for a random time and never moves one; with "
        "several chains it acts as Auto. Matching runs exactly what is needed, and packs it anew. Sticky "
        "keeps idle instances too, and moves one only when demand fits no other way. Adaptive learns from "
        "the traffic how long to keep them. Auto is Preplanned for one chain and Sticky for several. "
        "In an elastic pool Auto is Sticky, and the algorithm only sets whether idle instances are kept. "
        "With maxUnserved, Auto is Adaptive. Without that or headroom, Auto runs the default margin.",
    )
    headroom_percent: Annotated[Fraction, decimal(1000, zero=True)] = Field(
        default=0,
        validate_default=True,
        description="Capacity to run beyond the rate, as a percentage of it. "
        "Above 0, it takes the place of the default margin. With maxUnserved, it is the least margin.",
    )
    max_unserved: Share | None = Field(
        default=None,
        description="The share of the traffic that may go unserved while instances and nodes start, as in "
        "0.1%. The pool runs the cheapest margin that keeps to it. It needs the algorithm Auto or Adaptive.",
    )
    zones: Literal["Spread", "Ignore"] = Field(
        default="Spread",
        description="Spread keeps each profile's running instances within one of even over the values of "
        "topology.kubernetes.io/zone, where that fits. Ignore only packs.",
    )
    survive: Literal["Nothing", "Node", "Zone"] = Field(
        default="Nothing",
        description="Node or Zone runs the fewest instances such that the rest carry the rate, with its "
        "headroom, when any one node or zone is lost. In a full pool, traffic comes first.",
    )
    elastic: ElasticSettings | None = Field(
        default=None,
        description="Set it if Karpenter or Cluster Autoscaler adds and removes the pool's nodes. "
        "The pool then asks for the nodes that it needs, and empties those that it does not.",
    )
    mode: Mode = Field(
        default="Active",
        description="Paused changes nothing. DryRun decides and reports, but changes no pod.",
    )
    seed: Int64 | None = Field(
        default=None, description="Makes the random choices repeat, in the operator and in the simulator."
    )

    rules = (
        Rule(
            f"!has(self.reserve) || self.reserve.all(name, name in {list(STANDARD_RESOURCES)}"
            " || name.startsWith('hugepages-') || name.contains('/'))",
            lambda settings: all(map(is_resource_name, settings.reserve)),
            f"may only name {RESOURCE_NAMES_TEXT}",
            field="reserve",
        ),
    )

    @property
    def label_selector(self) -> Json:
        """The node selector as Kubernetes writes it; empty if it selects every node."""
        selector = self.node_selector.model_dump(mode="json", by_alias=True, exclude_none=True)
        return {part: terms for part, terms in selector.items() if terms}

    @property
    def pod_tolerations(self) -> list[Json]:
        """The tolerations as they go into a pod's spec."""
        return [item.model_dump(mode="json", by_alias=True, exclude_none=True) for item in self.tolerations]
