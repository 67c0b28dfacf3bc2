"""The form in which a pool's status keeps its account of unserved traffic."""

import math

from vnfscale.api.json import Json
from vnfscale.core.demand.unserved import Account
from vnfscale.core.model import MBPS, RateKind

_SHARES = ("percent", "unavoidablePercent", "predictedPercent")


def write_account(account: Account, kind: RateKind | None) -> Json:
    predicted = account.predicted / account.offered if account.offered else 0.0
    shares = account.unserved_share, account.unavoidable_share, predicted
    return {
        **{name: float(f"{100 * share:.3g}") for name, share in zip(_SHARES, shares, strict=True)},
        "seconds": math.ceil(account.seconds),
        "meanRate": float(f"{account.offered / account.seconds / _scale(kind):.3g}")
        if account.seconds
        else 0.0,
    }


def read_account(status: Json, kind: RateKind | None) -> Account:
    """An empty account if the status has none, or one that makes no sense."""
    record = status.get("unserved") or {}
    seconds, rate, *percents = numbers = [record.get(name, 0) for name in ("seconds", "meanRate", *_SHARES)]
    if not all(0 <= number <= 1e30 for number in numbers):
        return Account()
    offered = seconds * rate * _scale(kind)
    return Account(seconds, offered, *(offered * min(percent, 100) / 100 for percent in percents))


def _scale(kind: RateKind | None) -> int:
    return 1 if kind in (None, RateKind.BITS) else MBPS
