"""What all pools' loops share."""

from dataclasses import dataclass, field

from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache, Listener
from vnfscale.cluster.client import Client
from vnfscale.cluster.events import EventRecorder
from vnfscale.controller.metrics import Metrics
from vnfscale.status.throughput import Throughput
from vnfscale.traffic.prometheus import Prometheus


@dataclass(frozen=True, slots=True)
class Context:
    """The process's clients, cache and clock."""

    client: Client
    cache: Cache
    listener: Listener
    prometheus: Prometheus
    events: EventRecorder
    metrics: Metrics
    clock: Clock
    throughputs: dict[str, dict[str, Throughput]] = field(default_factory=dict)
    """By pool and chain, for the chains whose status another pool writes."""
