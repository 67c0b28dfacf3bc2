"""What a chain's status says while its pods may cap the rate that is read."""

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.core.decide import Decision
from vnfscale.snapshot.chain import ChainState
from vnfscale.snapshot.pool import Snapshot


def hides_traffic(snapshot: Snapshot, decision: Decision, profile: str) -> bool:
    """Whether the rate has followed a probe, or the pods are full and there is no room for one."""
    if (cap := snapshot.measured(profile).cap) is None:
        return False
    no_room = (
        decision.profiles[profile].running <= len(snapshot.profiles[profile].in_service()) < cap.finding.least
    )
    return cap.finding.capped or (cap.finding.full and no_room)


def lower_bound(snapshot: Snapshot, decision: Decision, chain: ChainState) -> Condition | None:
    """None unless a hop is being probed. It is false if traffic is likely to be lost meanwhile."""
    if not (chain.model and chain.model.query) or chain.model.query.offered:
        return None
    probed = [key for key in chain.profiles if (cap := snapshot.measured(key).cap) and cap.finding.probing]
    if full := [key for key in probed if hides_traffic(snapshot, decision, key)]:
        message = f"The pods of {_names(full)} are full and cap the rate, so more traffic may be offered"
        return fault(Reason.RATE_CAPPED, f"{message}. More are run, as far as there is room")
    message = f"The pods of {_names(probed)} may cap the rate. More are run, to see whether it follows"
    return Condition(True, Reason.LOWER_BOUND, message) if probed else None


def _names(keys: list[str]) -> str:
    return ", ".join(dict.fromkeys(key.partition("/")[2] for key in keys))
