"""A ServiceChain's status."""

from vnfscale.api.conditions import READY, SATURATED, TRAFFIC_AVAILABLE, Condition, Reason, fault
from vnfscale.api.units import format_rate
from vnfscale.core.model import Rate
from vnfscale.snapshot.chain import ChainState, profile_not_ready
from vnfscale.status.model import Status
from vnfscale.status.rates import rate_fields, rounding_step
from vnfscale.status.throughput import Throughput

_AWAITING_A_RATE = fault(
    Reason.TRAFFIC_UNKNOWN, "The instances are held until there is a rate in the new unit"
)


def chain_status(chain: ChainState, throughput: Throughput, interval: float) -> Status | None:
    """None while the first reading or a dry run is awaited."""
    reading = chain.reading
    if (reading.available is None or chain.awaiting_dry_run) and not chain.problem:
        return None
    if not chain.hops or chain.mixed:
        conditions = {READY: chain.problem or _AWAITING_A_RATE, TRAFFIC_AVAILABLE: reading.available}
        return Status(chain.resource, conditions, reading.source_status)
    step = rounding_step(reading.rate, reading.kind)
    rate = -(-reading.rate // step) * step

    def up_to(limit: Rate) -> Rate:
        return rate if limit >= reading.rate else limit // step * step

    served = up_to(throughput.served)
    rates = {"rate": rate, "served": served, "ready": up_to(throughput.ready), "shortfall": rate - served}
    held_back = throughput.saturated.reason == Reason.RISE_UNCONFIRMED
    confirmed = format_rate(reading.rate - reading.unconfirmed, reading.kind) if held_back else None
    fields = rate_fields(rates, reading.kind) | {"confirmed": confirmed, "hops": chain.hops}
    bound = throughput.lower_bound if reading.available and reading.available.holds else None
    conditions = {
        READY: chain.problem or _readiness(chain, throughput),
        TRAFFIC_AVAILABLE: Condition(True, Reason.LOWER_BOUND, bound.message) if bound else reading.available,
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
    if throughput.mode and throughput.rehearses(reading.rate):
        if_full = f", but see the condition {SATURATED}" if throughput.saturated.holds else ""
        return throughput.mode._replace(message=throughput.mode.message + if_full)
    if throughput.saturated.holds:
        return fault(throughput.saturated.reason, throughput.saturated.message)
    if throughput.lower_bound and not throughput.lower_bound.holds:
        return throughput.lower_bound
    if starting:
        return fault(Reason.STARTING, f"Instances of {', '.join(starting)} are starting")
    if throughput.live < reading.rate:
        carried, rate = (format_rate(each, reading.kind) for each in (throughput.live, reading.rate))
        short = f"Ready pods can carry {carried} of {rate}"
        mode = throughput.mode
        return fault(mode.reason, f"{short}. {mode.message}") if mode else fault(Reason.STARTING, short)
    return throughput.mode or Condition(
        True, Reason.SERVING, "Every hop has the instances that the rate needs"
    )
