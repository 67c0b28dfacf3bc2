"""What all pools' loops share."""

from dataclasses import dataclass, field

from vnfscale.cluster.cache import Cache
from vnfscale.cluster.client import Client
from vnfscale.controller.events import Events
from vnfscale.controller.metrics import Metrics
from vnfscale.controller.reasons import Verdict
from vnfscale.core.model import Rate
from vnfscale.traffic.prometheus import Prometheus


@dataclass(frozen=True, slots=True)
class Context:
    client: Client
    cache: Cache
    prometheus: Prometheus
    events: Events
    metrics: Metrics
    shortfalls: dict[str, dict[str, tuple[Rate, Verdict]]] = field(default_factory=dict)
    """By pool, the chains that it saturates and their served rates, for the pool that reports on them."""
