"""The ledger's optimum in hindsight, for a whole series at once."""

from vnfscale.core.retention.cost import Ledger


def offline_cost(needed, hourly_cost, deployment_cost, slot_seconds):
    ledger = Ledger(hourly_cost, deployment_cost, slot_seconds)
    for slot, count in enumerate(needed):
        ledger.record(slot, count, count, 0)
    return ledger.offline
