"""The catalogue of metrics, and their exposition."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from enum import Enum

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

_CHAIN = ("namespace", "chain")
_PROFILE = ("namespace", "profile", "pool")
_POOL = ("pool",)
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metric(Enum):
    """Each is exposed as `vnfscale_` and its name in lower case."""

    CHAIN_RATE_BITS_PER_SECOND = ("gauge", _CHAIN, "The rate that the chain is sized for.")
    CHAIN_SERVED_BITS_PER_SECOND = ("gauge", _CHAIN, "The part of that rate that its instances can carry.")
    CHAIN_SATURATED = ("gauge", _CHAIN, "1 while a part of the rate is not served.")
    CHAIN_TRAFFIC_AVAILABLE = ("gauge", _CHAIN, "0 while the chain's source fails.")
    CHAIN_SOURCE_ERRORS_TOTAL = ("counter", (*_CHAIN, "reason"), "Readings that gave no rate.")
    PROFILE_REQUIRED_INSTANCES = ("gauge", _PROFILE, "Instances that the traffic needs.")
    PROFILE_RUNNING_INSTANCES = ("gauge", _PROFILE, "Instances that are meant to serve.")
    PROFILE_IDLE_INSTANCES = ("gauge", _PROFILE, "Instances that are kept in case traffic returns.")
    PROFILE_READY_INSTANCES = ("gauge", _PROFILE, "Running instances whose pods are Ready.")
    PROFILE_LAUNCHES_TOTAL = ("counter", _PROFILE, "Instances that decisions launched.")
    PROFILE_MIGRATIONS_TOTAL = ("counter", _PROFILE, "Launches that took the place of an instance elsewhere.")
    PROFILE_COST_TOTAL = ("counter", (*_PROFILE, "kind"), "What was spent on `running` and on `launching`.")
    PROFILE_OFFLINE_COST_TOTAL = ("counter", _PROFILE, "What the optimum in hindsight would have spent.")
    PROFILE_STATIC_COST_TOTAL = (
        "counter",
        _PROFILE,
        "What running the peak so far all along would have cost.",
    )
    POOL_NODES = ("gauge", _POOL, "Nodes that can take instances.")
    POOL_NODES_IN_USE = ("gauge", _POOL, "Nodes that hold an instance.")
    POOL_MAX_RATE_BITS_PER_SECOND = (
        "gauge",
        _POOL,
        "With one chain, the highest rate that fits with its headroom.",
    )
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

    def __init__(self, kind: str, labels: tuple[str, ...], description: str) -> None:
        self.kind = kind
        self.labels = labels
        self.description = description

    @property
    def exposed_name(self) -> str:
        return f"vnfscale_{self.name.lower()}"


Sample = tuple[Metric, tuple[str, ...], float]


class Metrics(Collector):
    """Each pass replaces its pool's samples, so a deleted object's series go with it."""

    def __init__(self, writes: Counter[str], leading: Callable[[], bool]) -> None:
        self.samples: dict[str, list[Sample]] = {}
        self.registry = CollectorRegistry()
        self._writes = writes
        self._leading = leading
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.duration, self.lateness = (
            Histogram(m.exposed_name, m.description, m.labels, registry=self.registry, buckets=_BUCKETS)
            for m in (Metric.POOL_SLOT_DURATION_SECONDS, Metric.POOL_SLOT_LATENESS_SECONDS)
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def forget(self, pool: str) -> None:
        self.samples.pop(pool, None)
        self.duration.remove(pool)
        self.lateness.remove(pool)

    def collect(self) -> Iterator[Family]:
        own: list[Sample] = [(Metric.LEADER, (), self._leading())]
        own += ((Metric.API_WRITES_TOTAL, (resource,), count) for resource, count in self._writes.items())
        # By labels, since two pools can each report a chain that has just moved between them.
        series: defaultdict[Metric, dict[tuple[str, ...], float]] = defaultdict(dict)
        for samples in (own, *self.samples.values()):
            for metric, labels, value in samples:
                series[metric][labels] = value
        for metric, values in series.items():
            kind = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
            family = kind(metric.exposed_name, metric.description, labels=metric.labels)
            for labels, value in values.items():
                family.add_metric(labels, float(value))
            yield family
