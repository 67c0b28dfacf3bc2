"""The catalogue of metrics, and the samples that a pass gives."""

from collections.abc import Iterator, Mapping
from enum import Enum

from vnfscale.api.conditions import (
    CONNECTIONS_AVAILABLE,
    PROGRESSING,
    PROTECTED,
    UTILIZATION_AVAILABLE,
    Condition,
    Reason,
)
from vnfscale.core.decide import Decision
from vnfscale.core.model import MBPS, Rate, RateKind
from vnfscale.snapshot.chain import ChainState
from vnfscale.snapshot.pool import Snapshot
from vnfscale.status.ledger import ProfileLedger
from vnfscale.status.model import Status
from vnfscale.status.node_supply import NodeHours, is_lacking, node_fields
from vnfscale.status.pool import nodes_in_use
from vnfscale.status.throughput import Throughput
from vnfscale.status.unserved import target_met

_CHAIN = ("namespace", "chain")
_PROFILE = ("namespace", "profile", "pool")
_POOL = ("pool",)


def _counted(labels: tuple[str, ...], what: str) -> tuple[str, tuple[str, ...], str]:
    """A gauge that takes the place of one in bits."""
    return "gauge", (*labels, "unit"), f"{what}, if `unit` is `requests`, `packets` or `connections`."


class Metric(Enum):
    """A metric, which is exposed as `vnfscale_` and its name in lower case."""

    CHAIN_RATE_BITS_PER_SECOND = ("gauge", _CHAIN, "The rate that the chain is sized for.")
    CHAIN_SERVED_BITS_PER_SECOND = ("gauge", _CHAIN, "The part of that rate that fits.")
    CHAIN_READY_BITS_PER_SECOND = (
        "gauge",
        _CHAIN,
        "The part of that rate that Ready, running pods can carry.",
    )
    CHAIN_RATE_PER_SECOND = _counted(_CHAIN, "The rate")
    CHAIN_SERVED_PER_SECOND = _counted(_CHAIN, "The part that fits")
    CHAIN_READY_PER_SECOND = _counted(_CHAIN, "The part that Ready pods carry")
    CHAIN_SATURATED = ("gauge", _CHAIN, "1 while a part of the rate does not fit.")
    CHAIN_RATE_CAPPED = ("gauge", _CHAIN, "1 while full pods cap the rate, so that it is only a lower bound.")
    CHAIN_DRY_RUN = ("gauge", _CHAIN, "1 if a hop of the chain is in `DryRun`, or its pool is.")
    CHAIN_REHEARSING = (
        "gauge",
        _CHAIN,
        "1 while the only hops that are short of pods are in `DryRun` and have none.",
    )
    CHAIN_TRAFFIC_AVAILABLE = ("gauge", _CHAIN, "0 while the chain's source fails.")
    CHAIN_SOURCE_ERRORS_TOTAL = ("counter", (*_CHAIN, "reason"), "Readings that gave no rate.")
    PROFILE_REQUIRED_INSTANCES = ("gauge", _PROFILE, "Instances that the traffic needs.")
    PROFILE_RUNNING_INSTANCES = ("gauge", _PROFILE, "Instances that are meant to serve.")
    PROFILE_IDLE_INSTANCES = ("gauge", _PROFILE, "Instances that are kept in case traffic returns.")
    PROFILE_READY_INSTANCES = ("gauge", _PROFILE, "Running instances whose pods are Ready.")
    PROFILE_UNPROTECTED = (
        "gauge",
        _PROFILE,
        "1 while a loss that the pool is to `survive` would cost traffic.",
    )
    PROFILE_ROLLOUT_STALLED = ("gauge", _PROFILE, "1 while a changed template does not roll out.")
    PROFILE_LAUNCHES_TOTAL = ("counter", _PROFILE, "Instances that were launched, rollouts aside.")
    PROFILE_MIGRATIONS_TOTAL = ("counter", _PROFILE, "Launches that took the place of an instance elsewhere.")
    PROFILE_COST_TOTAL = ("counter", (*_PROFILE, "kind"), "What was spent on `running` and on `launching`.")
    PROFILE_OFFLINE_COST_TOTAL = ("counter", _PROFILE, "What the optimum in hindsight would have spent.")
    PROFILE_STATIC_COST_TOTAL = ("counter", _PROFILE, "What always running the peak so far would have cost.")
    PROFILE_MARGIN_INSTANCES = (
        "gauge",
        _PROFILE,
        "Instances that run beyond the need, for a learned margin.",
    )
    PROFILE_STATED_CAPACITY_BITS_PER_SECOND = (
        "gauge",
        _PROFILE,
        "The `capacity` of a profile whose capacity is measured.",
    )
    PROFILE_MEASURED_CAPACITY_BITS_PER_SECOND = ("gauge", _PROFILE, "The rate at which an instance is full.")
    PROFILE_STATED_CAPACITY_PER_SECOND = _counted(_PROFILE, "The stated capacity")
    PROFILE_MEASURED_CAPACITY_PER_SECOND = _counted(_PROFILE, "The measured capacity")
    PROFILE_UTILIZATION_RATIO = ("gauge", _PROFILE, "The typical load of a serving pod, where 1 is full.")
    PROFILE_OVERLOADED = ("gauge", _PROFILE, "1 while most serving pods are full.")
    PROFILE_UNEVEN_LOAD = ("gauge", _PROFILE, "1 while a pod is full and most are not.")
    PROFILE_MEASUREMENT_AVAILABLE = (
        "gauge",
        (*_PROFILE, "measurement"),
        "0 while `utilization` or `connections` is missing or not believed.",
    )
    PROFILE_WAITING_FOR_CONNECTIONS_INSTANCES = (
        "gauge",
        _PROFILE,
        "Idle pods whose connections keep them from going.",
    )
    PROFILE_STARTUP_SECONDS = ("gauge", _PROFILE, "How long the latest pods took to be Ready.")
    POOL_UNSERVED_RATIO = ("gauge", _POOL, "With `maxUnserved`, the share of the traffic unserved so far.")
    POOL_UNAVOIDABLE_UNSERVED_RATIO = ("gauge", _POOL, "The part of it that no margin could have served.")
    POOL_MAX_UNSERVED_RATIO = ("gauge", _POOL, "The pool's `maxUnserved`.")
    POOL_UNSERVED_TARGET_MET = ("gauge", _POOL, "1 while the condition `TargetMet` holds.")
    POOL_NODES = ("gauge", _POOL, "Nodes that can take instances.")
    POOL_NODES_IN_USE = ("gauge", _POOL, "Nodes that hold an instance.")
    POOL_NODES_WANTED = ("gauge", _POOL, "Nodes that an elastic pool needs, with its spare ones.")
    POOL_NODES_REQUESTED = ("gauge", _POOL, "An elastic pool's open requests for a new node.")
    POOL_NODES_BOOTING = ("gauge", _POOL, "Nodes that have been started and cannot take instances yet.")
    POOL_NODES_UNAVAILABLE = (
        "gauge",
        _POOL,
        "1 while a pool needs a node that is refused, overdue or past `maxNodes`.",
    )
    POOL_NODE_HOURS_TOTAL = (
        "counter",
        _POOL,
        "The hours of all of a pool's nodes, booting and empty ones included.",
    )
    POOL_FEWEST_NODE_HOURS_TOTAL = (
        "counter",
        _POOL,
        "A lower bound on the node-hours that a pool's instances needed.",
    )
    POOL_MAX_RATE_BITS_PER_SECOND = (
        "gauge",
        _POOL,
        "With one chain, the highest rate that fits with its headroom.",
    )
    POOL_MAX_RATE_PER_SECOND = _counted(_POOL, "The highest rate")
    POOL_SLOT_SECONDS = ("gauge", _POOL, "The length of a slot.")
    POOL_DRY_RUN = ("gauge", _POOL, "1 if the pool's decisions, and so its costs, are not carried out.")
    POOL_PLANS_TOTAL = ("counter", _POOL, "Times that the highest rate and its placement were planned anew.")
    POOL_SLOT_DURATION_SECONDS = (
        "histogram",
        _POOL,
        "The time from reading a slot's rates to its last write.",
    )
    POOL_SLOT_LATENESS_SECONDS = ("histogram", _POOL, "How long after its time a slot began.")
    LEADER = ("gauge", (), "1 on the replica that decides.")
    API_WRITES_TOTAL = ("counter", ("resource",), "Write requests to the API server, besides the Lease's.")
    WATCH_ERRORS_TOTAL = ("counter", (), "Watches and lists of the API server that failed.")

    def __init__(self, kind: str, labels: tuple[str, ...], description: str) -> None:
        self.kind = kind
        self.labels = labels
        self.description = description

    @property
    def exposed_name(self) -> str:
        return f"vnfscale_{self.name.lower()}"


Sample = tuple[Metric, tuple[str, ...], float]


def _rate_samples(
    rates: Mapping[Metric, Rate | None], labels: tuple[str, ...], kind: RateKind
) -> Iterator[Sample]:
    """`rates` are by the metric in bits. Any other kind goes to the metric of that name without "bits"."""
    for metric, rate in rates.items():
        if rate is not None and kind is RateKind.BITS:
            yield metric, labels, rate
        elif rate is not None:
            yield Metric[metric.name.replace("_BITS", "")], (*labels, kind.noun), rate / MBPS


def chain_samples(chain: ChainState, throughput: Throughput) -> Iterator[Sample]:
    labels, reading = (chain.resource.namespace, chain.resource.name), chain.reading
    if chain.hops and not chain.mixed:
        rates = {
            Metric.CHAIN_RATE_BITS_PER_SECOND: reading.rate,
            Metric.CHAIN_SERVED_BITS_PER_SECOND: min(reading.rate, throughput.served),
            Metric.CHAIN_READY_BITS_PER_SECOND: min(reading.rate, throughput.ready),
        }
        yield from _rate_samples(rates, labels, reading.kind)
        yield Metric.CHAIN_SATURATED, labels, throughput.served < reading.rate
        yield (
            Metric.CHAIN_RATE_CAPPED,
            labels,
            bool(throughput.lower_bound and not throughput.lower_bound.holds),
        )
        yield Metric.CHAIN_DRY_RUN, labels, throughput.dry_run
        yield Metric.CHAIN_REHEARSING, labels, throughput.rehearses(reading.rate)
    if reading.available:
        yield Metric.CHAIN_TRAFFIC_AVAILABLE, labels, reading.available.holds and not chain.mixed
    for reason, count in reading.errors.items():
        yield Metric.CHAIN_SOURCE_ERRORS_TOTAL, (*labels, str(reason)), count


def profile_samples(pool: str, status: Status, ledger: ProfileLedger) -> Iterator[Sample]:
    labels = (status.resource.namespace, status.resource.name, pool)
    yield Metric.PROFILE_REQUIRED_INSTANCES, labels, status.fields["required"]
    yield Metric.PROFILE_RUNNING_INSTANCES, labels, status.fields["running"]
    yield Metric.PROFILE_IDLE_INSTANCES, labels, status.fields["idle"]
    yield Metric.PROFILE_READY_INSTANCES, labels, status.fields["ready"]
    protected = status.conditions[PROTECTED]
    yield Metric.PROFILE_UNPROTECTED, labels, protected is not None and not protected.holds
    progress = status.conditions.get(PROGRESSING)
    yield (
        Metric.PROFILE_ROLLOUT_STALLED,
        labels,
        progress is not None and progress.reason == Reason.ROLLOUT_STALLED,
    )
    yield Metric.PROFILE_LAUNCHES_TOTAL, labels, ledger.totals["launched"] + ledger.totals["moved"]
    yield Metric.PROFILE_MIGRATIONS_TOTAL, labels, ledger.totals["moved"]
    yield Metric.PROFILE_COST_TOTAL, (*labels, "running"), ledger.costs.operating
    yield Metric.PROFILE_COST_TOTAL, (*labels, "launching"), ledger.costs.deployment
    yield Metric.PROFILE_OFFLINE_COST_TOTAL, labels, ledger.costs.offline
    yield Metric.PROFILE_STATIC_COST_TOTAL, labels, ledger.costs.static


def measurement_samples(snapshot: Snapshot, status: Status) -> Iterator[Sample]:
    """Of a profile on which something is measured."""
    resource = status.resource
    labels, measured = (resource.namespace, resource.name, snapshot.name), snapshot.measured(resource.key)
    values: dict[Metric, float | None] = {
        Metric.PROFILE_MARGIN_INSTANCES: status.fields["margin"],
        Metric.PROFILE_WAITING_FOR_CONNECTIONS_INSTANCES: status.fields["waitingForConnections"],
        Metric.PROFILE_STARTUP_SECONDS: measured.startup,
    }
    capacity = measured.capacity
    if measured.sizing_capacity:
        learned = measured.sizing_capacity if capacity is None or capacity.measured else None
        spec = snapshot.profiles[resource.key].spec
        capacities = {
            Metric.PROFILE_STATED_CAPACITY_BITS_PER_SECOND: spec.capacity,
            Metric.PROFILE_MEASURED_CAPACITY_BITS_PER_SECOND: learned,
        }
        yield from _rate_samples(capacities, labels, spec.kind)
    if capacity:
        lasting = capacity.lasting
        values |= {
            Metric.PROFILE_UTILIZATION_RATIO: capacity.latest.low if capacity.latest else None,
            Metric.PROFILE_OVERLOADED: bool(lasting and lasting.saturated),
            Metric.PROFILE_UNEVEN_LOAD: bool(lasting and lasting.hot_pod),
        }
    yield from ((metric, labels, value) for metric, value in values.items() if value is not None)
    for name, kind in (("utilization", UTILIZATION_AVAILABLE), ("connections", CONNECTIONS_AVAILABLE)):
        if available := status.conditions.get(kind):
            yield Metric.PROFILE_MEASUREMENT_AVAILABLE, (*labels, name), available.holds


def pool_samples(snapshot: Snapshot, decision: Decision, plans: int) -> Iterator[Sample]:
    labels = (snapshot.name,)
    yield Metric.POOL_NODES, labels, len(snapshot.nodes.eligible)
    yield Metric.POOL_NODES_IN_USE, labels, nodes_in_use(snapshot, decision)
    yield Metric.POOL_SLOT_SECONDS, labels, float(snapshot.settings.slot)
    yield Metric.POOL_DRY_RUN, labels, snapshot.settings.mode == "DryRun"
    yield Metric.POOL_PLANS_TOTAL, labels, plans
    if kind := snapshot.spec.kind:
        highest = {Metric.POOL_MAX_RATE_BITS_PER_SECOND: decision.details.highest_rate}
        yield from _rate_samples(highest, labels, kind)
    if (account := decision.details.account) and (met := target_met(snapshot, decision)):
        yield Metric.POOL_UNSERVED_RATIO, labels, account.unserved_share
        yield Metric.POOL_UNAVOIDABLE_UNSERVED_RATIO, labels, account.unavoidable_share
        yield Metric.POOL_MAX_UNSERVED_RATIO, labels, float(snapshot.spec.max_unserved or 0)
        yield Metric.POOL_UNSERVED_TARGET_MET, labels, met.holds


def node_samples(
    snapshot: Snapshot, decision: Decision, available: Condition | None, hours: NodeHours
) -> Iterator[Sample]:
    """Of an elastic pool."""
    labels, fields = (snapshot.name,), node_fields(snapshot, decision)
    yield Metric.POOL_NODES_WANTED, labels, fields["nodesWanted"]
    yield Metric.POOL_NODES_REQUESTED, labels, fields["nodesRequested"]
    yield Metric.POOL_NODES_BOOTING, labels, fields["nodesBooting"]
    yield Metric.POOL_NODES_UNAVAILABLE, labels, is_lacking(available)
    yield Metric.POOL_NODE_HOURS_TOTAL, labels, hours.billed
    yield Metric.POOL_FEWEST_NODE_HOURS_TOTAL, labels, hours.fewest
