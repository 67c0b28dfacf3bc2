"""Observes which pods served which traffic, for the account of a pool with `maxUnserved`."""

from collections.abc import Mapping, Sequence

from vnfscale.api.pool import PoolSettings
from vnfscale.api.times import Instant, parse_time
from vnfscale.core.unserved import Period
from vnfscale.snapshot.chain import ChainState
from vnfscale.snapshot.profile import ManagedProfile

_LONGEST_FIRST_START_MS = 600_000
_LONGEST_PERIOD_SLOTS = 2
"""Passes are further apart only while the cache is stale, and then it is not known what served."""


def is_sampled(chain: ChainState) -> bool:
    """Whether its rate comes from Prometheus, so that a change within a slot is seen only in the next."""
    return bool(chain.resource.spec and chain.resource.spec.traffic.prometheus)


class PeriodObserver:
    """Holds back a slot's periods until the next slot's rates are read.

    A rise that Prometheus reports then has happened during that slot, so the higher rate counts for it.
    """

    def __init__(self) -> None:
        self._current: Period | None = None
        """Its seconds are filled in when it ends."""
        self._current_since = 0.0
        self._ended: list[Period] = []
        self._slot = 0
        self._started: set[str] = set()

    def observe(
        self,
        profiles: Mapping[str, ManagedProfile],
        chains: Sequence[ChainState],
        pool: PoolSettings,
        slot: int,
        now: Instant,
    ) -> list[Period]:
        if not pool.max_unserved or pool.mode != "Active":
            self._current, self._ended = None, []
            return []
        if self._current and self._current.rates:
            seconds = min(now.monotonic - self._current_since, _LONGEST_PERIOD_SLOTS * float(pool.slot))
            self._ended.append(self._current._replace(seconds=seconds))
        self._started = {
            chain.resource.key
            for chain in chains
            if chain.resource.key in self._started or _has_started(chain, profiles, now)
        }
        counted = [each for each in chains if each.resource.key in self._started and not each.reading.holding]
        rates = {chain.resource.key: chain.reading.rate for chain in counted}
        serving = {key: len(each.in_service()) for key, each in profiles.items()}
        self._current, self._current_since = Period(0, rates, serving), now.monotonic
        awaited = slot == self._slot + 1 and any(chain.reading.in_progress for chain in counted)
        if slot == self._slot or awaited:
            return []
        latest = {chain.resource.key: chain.reading.rate for chain in counted if is_sampled(chain)}
        ended, self._ended, self._slot = self._ended, [], slot
        return [
            each._replace(rates={key: max(rate, latest.get(key, 0)) for key, rate in each.rates.items()})
            for each in ended
        ]


def _has_started(chain: ChainState, profiles: Mapping[str, ManagedProfile], now: Instant) -> bool:
    """A new chain is counted once its first pods are Ready. Until then, no one sends it traffic."""
    if (parse_time(chain.resource.created) or 0) < now.epoch_ms - _LONGEST_FIRST_START_MS:
        return True
    hops = [profiles[key].replicas for key in chain.profiles if key in profiles]
    quiet = not (chain.reading.rate or chain.reading.holding)
    return bool(hops) and (quiet or all(replicas and all(r.ready for r in replicas) for replicas in hops))
