"""What the operator reports on the three resources. Every field is optional."""

from typing import Annotated, Literal

from pydantic import Field

from vnfscale.api.chain import MAX_HOPS, Hop
from vnfscale.api.fields import Int64
from vnfscale.api.model import Model

MAX_LEARNED = 32 * 1024
MAX_TEMPLATE = 256 * 1024
MAX_RECORDED = 64
MAX_RATE_CHECKS = 1000
MAX_MESSAGE = 32 * 1024

_Time = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
_Conditions = Annotated[
    tuple["StoredCondition", ...],
    Field(json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]}),
]


class StoredCondition(Model):
    """One aspect of the object's state."""

    type: str = Field(max_length=316, description="Which aspect this is.")
    status: Literal["True", "False", "Unknown"] = Field(description="Whether it holds.")
    reason: str = Field(min_length=1, max_length=1024, description="Why, as one CamelCase word.")
    message: str = Field(max_length=MAX_MESSAGE, description="Why, and what to change, for a person.")
    last_transition_time: _Time = Field(description="When the status last changed.")
    observed_generation: Int64 | None = Field(default=None, description="The generation that was judged.")


class _Status(Model):
    observed_generation: Int64 = Field(
        default=-1,
        description="The generation that this status is of. It is -1 until the operator has seen the object, "
        "so that Flux and Helm wait for it.",
    )


class RateCheck(Model):
    """Whether one chain's rate held when the profile's pods joined the Deployment's."""

    chain: str = Field(max_length=63, description="The ServiceChain.")
    before: str = Field(max_length=64, description="Its rate before they joined.")
    after: Annotated[str, Field(max_length=64)] | None = Field(
        default=None, description="Its rate once they had served for the query's range."
    )
    fell_with: Annotated[str, Field(max_length=64)] | None = Field(
        default=None,
        description="If the rate fell, a digest of the query and the profile. A change of either repeats "
        "the check.",
    )


class ProfileStatus(_Status):
    """The profile's instances."""

    conditions: _Conditions | None = Field(
        default=None,
        description="Ready, Progressing, and if they apply Reconciling, Stalled, RulesKept, Protected, "
        "OwnDisruptionBudget, Overloaded, UtilizationAvailable, ConnectionsAvailable, WorkloadFound and "
        "CanTakeOver.",
    )
    required: Int64 | None = Field(default=None, description="Instances that the chains' traffic needs.")
    running: Int64 | None = Field(default=None, description="Instances that are meant to serve.")
    idle: Int64 | None = Field(default=None, description="Instances that are kept in case traffic returns.")
    ready: Int64 | None = Field(default=None, description="Running instances whose pods are Ready.")
    nodes: Int64 | None = Field(default=None, description="Nodes that hold an instance.")
    updated: Int64 | None = Field(default=None, description="Instances on the current template.")
    revision: str | None = Field(default=None, description="Identifies the current template.")
    last_good_template: Annotated[str, Field(max_length=MAX_TEMPLATE)] | None = Field(
        default=None,
        description="Until a pod of a changed template is available, the last template that worked, as JSON. "
        "It replaces lost pods and meets more traffic meanwhile.",
    )
    workload_template: Annotated[str, Field(max_length=MAX_TEMPLATE)] | None = Field(
        default=None,
        description="With workloadRef, the Deployment's template as last followed, as JSON. "
        "It stays in force if the Deployment is deleted or paused.",
    )
    workload_rollout: Annotated[str, Field(max_length=1024)] | None = Field(
        default=None,
        description="With workloadRef, the Deployment's rollout settings, as JSON. They too stay in force.",
    )
    rate_checks: Annotated[tuple[RateCheck, ...], Field(max_length=MAX_RATE_CHECKS)] | None = Field(
        default=None,
        description="With workloadRef, while the Deployment has replicas: one for each chain with a query.",
    )
    pool_has_settings: bool | None = Field(
        default=None,
        description="True if the profile is in the pool default, and that has settings of its own. "
        "If it is deleted, the operator does not create it again without them.",
    )
    learned: Annotated[str, Field(max_length=MAX_LEARNED)] | None = Field(
        default=None,
        description="What Adaptive or a margin has learned, kept across restarts. Its form is private.",
    )
    stated_capacity: str | None = Field(
        default=None, description="A copy of spec.capacity, to compare with measuredCapacity."
    )
    measured_capacity: str | None = Field(
        default=None,
        description="The rate at which an instance of the current template is full, as its utilization or a "
        "probe has shown. Instances are sized by it.",
    )
    probed_load: str | None = Field(
        default=None,
        description="The rate for each instance at which the last probe found that the pods do not cap the "
        "rate. It keeps a restart from probing again.",
    )
    previous_capacity: str | None = Field(
        default=None,
        description="The measured capacity of the last template, if it was below the stated one. "
        "Instances are sized by it until the current template is measured.",
    )
    measured_startup_time: str | None = Field(
        default=None,
        description="With measure, a margin or probes, how long the latest pods took to be Ready.",
    )
    margin: Int64 | None = Field(
        default=None, description="With a learned margin, the running instances beyond those required."
    )
    waiting_for_connections: Int64 | None = Field(
        default=None,
        description="With measure.connections, idle pods whose connections keep them from going.",
    )


class ChainStatus(_Status):
    """The chain's traffic."""

    conditions: _Conditions | None = Field(default=None, description="Ready, TrafficAvailable and Saturated.")
    rate: str | None = Field(default=None, description="The rate that the chain is sized for, with its unit.")
    served: str | None = Field(default=None, description="The part of the rate that fits.")
    ready: str | None = Field(
        default=None, description="The part of the rate that Ready, running pods can carry."
    )
    shortfall: str | None = Field(default=None, description="The part of the rate that does not fit.")
    confirmed: str | None = Field(
        default=None,
        description="While Saturated says RiseUnconfirmed, the part of the rate that has lasted.",
    )
    rate_mbps: Int64 | None = Field(default=None, description="For a chain that counts bits, rate in Mbit/s.")
    served_mbps: Int64 | None = Field(default=None, description="Likewise, served in Mbit/s.")
    ready_mbps: Int64 | None = Field(default=None, description="Likewise, ready in Mbit/s.")
    shortfall_mbps: Int64 | None = Field(default=None, description="Likewise, shortfall in Mbit/s.")
    hops: Annotated[tuple[Hop, ...], Field(max_length=MAX_HOPS)] | None = Field(
        default=None,
        description="The hops that the chain is sized for. While spec.hops names a profile that cannot run, "
        "these are the last that could.",
    )
    trace_started_at: _Time | None = Field(
        default=None, description="When the trace began to play, so that a restart does not rewind it."
    )
    trace_digest: str | None = Field(default=None, description="Identifies the trace that is playing.")


class ResourceAmount(Model):
    """An amount of one resource."""

    name: str = Field(max_length=320, description="The resource.")
    amount: str = Field(max_length=64, description="A quantity.")


class NewNodeRecord(Model):
    """What a new node offers to instances."""

    resources: Annotated[tuple[ResourceAmount, ...], Field(max_length=MAX_RECORDED)] = Field(
        description="Its allocatable resources, less its DaemonSets. Only those that the profiles request."
    )
    zones: Annotated[tuple[str, ...], Field(max_length=MAX_RECORDED)] | None = Field(
        default=None, description="The zones in which the pool has had nodes."
    )


class UnservedRecord(Model):
    """The traffic that found no Ready pod, since maxUnserved was set or over about the last 30 days."""

    percent: float = Field(description="Its share of all traffic.")
    unavoidable_percent: float = Field(
        description="The part of percent that no margin could have served, or that the pool had no room for."
    )
    predicted_percent: float = Field(description="The share that the margin's rules expected to lose.")
    seconds: Int64 = Field(description="For how long traffic has been counted.")
    mean_rate: float = Field(
        description="The mean of the chains' total rate over that time, in bits, requests, packets or "
        "connections a second. It has no unit if the chains count different things."
    )


class PoolStatus(_Status):
    """The pool's nodes and their use."""

    conditions: _Conditions | None = Field(
        default=None,
        description="Ready, Protected with survive, NodesAvailable with elastic, and TargetMet with "
        "maxUnserved.",
    )
    algorithm: str | None = Field(default=None, description="The algorithm in force.")
    max_rate: str | None = Field(
        default=None,
        description="With one chain, the highest rate that fits with its headroom and its spare instances, "
        "within quotas and required topology rules. In an elastic pool, on maxNodes nodes.",
    )
    max_rate_mbps: Int64 | None = Field(
        default=None, description="If that chain counts bits, maxRate in Mbit/s."
    )
    max_rate_proven: bool | None = Field(
        default=None, description="Whether it is proven that no higher rate than maxRate fits."
    )
    nodes: Int64 | None = Field(default=None, description="Nodes that can take instances.")
    nodes_in_use: Int64 | None = Field(default=None, description="Nodes that hold an instance.")
    nodes_wanted: Int64 | None = Field(
        default=None,
        description="Nodes that an elastic pool needs, with its spare ones. It can exceed maxNodes.",
    )
    nodes_requested: Int64 | None = Field(
        default=None,
        description="Open requests for a node. Until the size of one is known, each instance has its own.",
    )
    nodes_booting: Int64 | None = Field(
        default=None, description="Nodes that the autoscaler has started, and that cannot take instances yet."
    )
    new_node: NewNodeRecord | None = Field(
        default=None,
        description="What an elastic pool has learned from its nodes, kept for when it has none.",
    )
    unserved: UnservedRecord | None = None
    margin: Int64 | None = Field(default=None, description="The sum of the profiles' margins.")
    chains: Int64 | None = Field(default=None, description="Chains with a hop in the pool.")
    running: Int64 | None = Field(default=None, description="Instances that are meant to serve.")
    idle: Int64 | None = Field(default=None, description="Instances that are kept in case traffic returns.")
