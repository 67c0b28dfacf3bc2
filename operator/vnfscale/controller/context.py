"""What all pools' loops share."""

from dataclasses import dataclass

from vnfscale.clock import Clock
from vnfscale.cluster.cache import Cache, Listener
from vnfscale.cluster.client import Client
from vnfscale.cluster.events import EventRecorder
from vnfscale.controller.chain_reports import ChainReports
from vnfscale.controller.metrics import Metrics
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
    chain_reports: ChainReports
