"""What the status says of `maxUnserved`: the share so far, the margin, and whether the target is met."""

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.api.json import Json
from vnfscale.core.algorithms import in_force
from vnfscale.core.decide import Decision
from vnfscale.core.demand.unserved import MEMORY, Account
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.unserved_record import read_account, write_account
from vnfscale.status.capped_rate import hides_traffic

_CHANGE = 0.1
_ROUNDING = 0.01
_SECONDS_BETWEEN_FALLS = 60
_SECONDS_BETWEEN_RENEWALS = 600


def margin_of(decision: Decision, profile: str) -> int | None:
    """The part of the profile's margin that runs. None if it has no learned margin."""
    wanted, outcome = decision.details.margins.get(profile), decision.profiles[profile]
    return None if wanted is None else max(0, min(wanted, outcome.running - outcome.required))


def target_met(snapshot: Snapshot, decision: Decision) -> Condition | None:
    account, target = decision.details.account, snapshot.spec.max_unserved
    if account is None or target is None:
        return None
    if in_force(snapshot.spec).with_margin is None:
        message = f"The algorithm {snapshot.spec.algorithm} runs no margin, so it cannot keep maxUnserved"
        return fault(Reason.ALGORITHM_KEEPS_NO_MARGIN, f"{message}; set spec.algorithm to Auto")
    if any(hides_traffic(snapshot, decision, key) for key in snapshot.measurements):
        message = "Full pods cap a chain's rate, so it is not known yet how much traffic is unserved"
        return fault(Reason.RATE_CAPPED, message)
    if not account.offered:
        return Condition(True, Reason.WITHIN_TARGET, "No traffic has been counted yet")
    if account.unserved_share <= target:
        return Condition(True, Reason.WITHIN_TARGET, "The unserved traffic is within maxUnserved")
    above = "The unserved traffic is above maxUnserved"
    if account.unserved_share - account.unavoidable_share <= target:
        cause = "traffic that no margin could have served, or that the pool had no room for"
        return fault(Reason.UNAVOIDABLE, f"{above}, because of {cause}")
    if failing := next((key for key, each in snapshot.failures.items() if each.pods), None):
        return fault(Reason.ABOVE_TARGET, f"{above}, and pods of VNFProfile {failing} are failing")
    return fault(Reason.ABOVE_TARGET, f"{above}. A wider margin runs until that is made up")


def unserved_record(snapshot: Snapshot, decision: Decision) -> Json | None:
    """The stored record, unless it is out of date. The metrics have the figures of every slot."""
    account, target = decision.details.account, snapshot.spec.max_unserved
    if account is None or target is None or snapshot.pool is None:
        return None
    kind = snapshot.spec.kind
    stored: Json | None = snapshot.pool.status.get("unserved")
    current = stored and not _is_outdated(read_account(snapshot.pool.status, kind), account, float(target))
    return stored if current else write_account(account, kind)


def _is_outdated(stored: Account, account: Account, target: float) -> bool:
    before, share = stored.unserved_share, account.unserved_share
    passed = account.seconds - stored.seconds
    changed = abs(share - before) > _CHANGE * max(before, _CHANGE * target)
    # While nothing is lost the share keeps falling, which is not worth a write in every slot.
    due = share > before or passed >= _SECONDS_BETWEEN_FALLS or account.seconds >= (1 - _CHANGE) * MEMORY
    crossed = (share <= target) != (before <= target) and abs(share - before) > _ROUNDING * target
    return (changed and due) or crossed or passed >= max(_SECONDS_BETWEEN_RENEWALS, _CHANGE * stored.seconds)
