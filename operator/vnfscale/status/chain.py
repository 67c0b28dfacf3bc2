"""A ServiceChain's status."""

from vnfscale.api.conditions import READY, SATURATED, TRAFFIC_AVAILABLE, Condition, Reason, fault
from vnfscale.api.units import format_rate
from vnfscale.core.model import MBPS, Rate
from vnfscale.snapshot.chain import ChainState, profile_not_ready
from vnfscale.status.model import Status
from vnfscale.status.throughput import Throughput


def chain_status(chain: ChainState, throughput: Throughput, interval: float) -> Status | None:
    """None while the first reading or a dry run is awaited."""
    reading = chain.reading
    if (reading.available is None or chain.awaiting_dry_run) and not chain.problem:
        return None
    if not chain.hops:
        conditions = {READY: chain.problem, TRAFFIC_AVAILABLE: reading.available}
        return Status(chain.resource, conditions, reading.source_status)
    rate_mbps = -(-reading.rate // MBPS)

    def mbps(limit: Rate) -> int:
        return rate_mbps if limit >= reading.rate else limit // MBPS

    fields = {
        "rateMbps": rate_mbps,
        "servedMbps": mbps(throughput.served),
        "readyMbps": mbps(throughput.ready),
        "shortfallMbps": rate_mbps - mbps(throughput.served),
        "hops": chain.hops,
    }
    conditions = {
        READY: chain.problem or _readiness(chain, throughput),
        TRAFFIC_AVAILABLE: reading.available,
        SATURATED: throughput.saturated,
    }
    return Status(chain.resource, conditions, fields | reading.source_status, interval)


def _readiness(chain: ChainState, throughput: Throughput) -> Condition:
    reading, starting = chain.reading, []
    for key in dict.fromkeys(chain.profiles):
        ready = throughput.hops.get(key) or chain.hops_elsewhere.get(key)
        if ready is None or ready.reason in (Reason.STARTING, Reason.WAITING_FOR_NODES):
            starting.append(key.partition("/")[2])
        elif not ready.holds:
            return profile_not_ready(key, ready)
    if reading.available and not reading.available.holds:
        return fault(Reason.TRAFFIC_UNKNOWN, reading.available.message)
    if throughput.saturated.holds:
        return fault(throughput.saturated.reason, throughput.saturated.message)
    if starting:
        return fault(Reason.STARTING, f"Instances of {', '.join(starting)} are starting")
    if throughput.ready < reading.rate:
        short = f"Ready pods can carry {format_rate(throughput.ready)} of {format_rate(reading.rate)}"
        mode = throughput.mode
        return fault(mode.reason, f"{short}. {mode.message}") if mode else fault(Reason.STARTING, short)
    return throughput.mode or Condition(
        True, Reason.SERVING, "Every hop has the instances that the rate needs"
    )
