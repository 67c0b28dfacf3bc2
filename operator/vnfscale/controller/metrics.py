"""Exposes the metrics to Prometheus."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from vnfscale.snapshot.loops import LoopKey
from vnfscale.status.metrics import Metric, Sample

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics(Collector):
    """Each pass replaces its loop's samples, so a deleted object's series go with it."""

    def __init__(self, process_samples: Callable[[], Iterable[Sample]]) -> None:
        self.samples: dict[LoopKey, list[Sample]] = {}
        self.registry = CollectorRegistry()
        self._process_samples = process_samples
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.duration, self.lateness = (
            Histogram(m.exposed_name, m.description, m.labels, registry=self.registry, buckets=_BUCKETS)
            for m in (Metric.POOL_SLOT_DURATION_SECONDS, Metric.POOL_SLOT_LATENESS_SECONDS)
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def forget(self, loop: LoopKey) -> None:
        self.samples.pop(loop, None)
        if loop.owns_pool:
            for histogram in (self.duration, self.lateness):
                # Older versions of the library refuse to remove a series that does not exist.
                histogram.labels(loop.pool)
                histogram.remove(loop.pool)

    def collect(self) -> Iterator[Family]:
        # By labels, since two loops can each report a chain that has just moved between them.
        series: defaultdict[Metric, dict[tuple[str, ...], float]] = defaultdict(dict)
        for samples in (self._process_samples(), *self.samples.values()):
            for metric, labels, value in samples:
                series[metric][labels] = value
        for metric, values in series.items():
            kind = CounterMetricFamily if metric.kind == "counter" else GaugeMetricFamily
            family = kind(metric.exposed_name, metric.description, labels=metric.labels)
            for labels, value in values.items():
                family.add_metric(labels, float(value))
            yield family
