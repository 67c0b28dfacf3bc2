"""Observes which pods served which traffic, for the account of a pool with `maxUnserved`."""

from collections.abc import Mapping, Sequence

from vnfscale.api.pool import PoolSettings
from vnfscale.api.times import Instant, parse_time
from vnfscale.core.demand.counts import Demand
from vnfscale.core.demand.unserved import Period
from vnfscale.core.model import PoolSpec, Rate
from vnfscale.snapshot.chain import ChainState
from vnfscale.snapshot.profile import ManagedProfile

_LONGEST_START_MS = 600_000
_LONGEST_PERIOD_SLOTS = 2
"""Passes are further apart only while the cache is stale, and then it is not known what served."""


class PeriodObserver:
    """Holds back a slot's periods until the next slot's rates are read."""

    def __init__(self) -> None:
        self._current: Period | None = None
        """Its seconds are filled in when it ends."""
        self._current_since = 0.0
        self._ended: list[Period] = []
        self._slot = 0
        self._started: set[str] = set()
        self._static: dict[str, Rate] = {}
        self._raised_at: dict[str, int] = {}

    def observe(
        self,
        profiles: Mapping[str, ManagedProfile],
        chains: Sequence[ChainState],
        pool: PoolSettings,
        spec: PoolSpec,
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
        serving = {key: len(each.in_service()) for key, each in profiles.items()}
        known = self._started - self._raised_by_hand(chains, spec, serving, now)
        counted = [each for each in chains if each.resource.key in known and not each.reading.holding]
        rates = {chain.resource.key: chain.reading.latest for chain in counted}
        self._current, self._current_since = Period(0, rates, serving), now.monotonic
        awaited = slot == self._slot + 1 and any(chain.reading.in_progress for chain in counted)
        if slot == self._slot or awaited:
            return []
        latest = {each.name: rates[each.name] for each in spec.chains if each.query and each.name in rates}
        ended, self._ended, self._slot = self._ended, [], slot
        return [each.with_later_readings(latest) for each in ended]

    def _raised_by_hand(
        self, chains: Sequence[ChainState], spec: PoolSpec, serving: Mapping[str, int], now: Instant
    ) -> set[str]:
        """The static chains whose pods are starting for a raised rate. No traffic is lost by that."""
        rates = {chain.resource.key: chain.reading.rate for chain in chains}
        before, self._static = (
            self._static,
            {each.name: rates[each.name] for each in spec.chains if not each.measured},
        )
        self._raised_at |= {
            key: now.epoch_ms for key, rate in self._static.items() if rate > before.get(key, rate)
        }
        if self._raised_at:
            carried = Demand(spec).carried(rates, [serving[profile.name] for profile in spec.profiles])
            self._raised_at = {
                key: since
                for key, since in self._raised_at.items()
                if key in self._static
                and carried[key] < rates[key]
                and now.epoch_ms - since < _LONGEST_START_MS
            }
        return set(self._raised_at)


def _has_started(chain: ChainState, profiles: Mapping[str, ManagedProfile], now: Instant) -> bool:
    """A new chain is counted once its first pods are Ready. Until then, no one sends it traffic."""
    if (parse_time(chain.resource.created) or 0) < now.epoch_ms - _LONGEST_START_MS:
        return True
    hops = [profiles[key].replicas for key in chain.profiles if key in profiles]
    quiet = not (chain.reading.rate or chain.reading.holding)
    return bool(hops) and (quiet or all(replicas and all(r.ready for r in replicas) for replicas in hops))
