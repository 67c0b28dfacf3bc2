"""Observes what is measured on a pool's pods: utilization, connections, start-up time and a capped rate."""

import contextlib
from collections.abc import Callable, Mapping, Sequence

from vnfscale.api.conditions import OVERLOADED
from vnfscale.api.errors import InputError
from vnfscale.api.pool import PoolSettings
from vnfscale.api.units import parse_duration
from vnfscale.controller.context import Context
from vnfscale.controller.observe.capacity import CapacityObserver
from vnfscale.controller.observe.capped_rate import CapObserver
from vnfscale.controller.pod_reader import PodReader
from vnfscale.core.demand.measured.capacity import Settings
from vnfscale.core.model import PoolSpec
from vnfscale.snapshot.chain import ChainState, loads_on
from vnfscale.snapshot.measurements import (
    MeasuredCapacity,
    MeasuredConnections,
    Measurements,
    startup_time,
)
from vnfscale.snapshot.profile import ManagedProfile

_SLOTS_UNTIL_CONNECTIONS_SHOW = 2
_LEAST_SECONDS_UNTIL_CONNECTIONS_SHOW = 2


class _Measured:
    """What is kept for one profile."""

    def __init__(self, profile: ManagedProfile, context: Context, wake_in: Callable[[float], None]) -> None:
        self.utilization = PodReader(profile.resource, context, wake_in)
        self.connections = PodReader(profile.resource, context, wake_in)
        self.capacity: CapacityObserver | None = None
        self.cap: CapObserver | None = None
        self.startup: int | None = None
        with contextlib.suppress(InputError):
            self.startup = int(parse_duration(profile.resource.status.get("measuredStartupTime", "")))

    def close(self) -> None:
        self.utilization.close()
        self.connections.close()


class MeasurementObserver:
    """Measures the profiles that have `measure`, that run a margin, or whose pods may cap their rate."""

    def __init__(self, context: Context, wake_in: Callable[[float], None]) -> None:
        self._context = context
        self._wake_in = wake_in
        self._profiles: dict[str, _Measured] = {}
        self._last: Mapping[str, Measurements] = {}

    def observe(
        self,
        profiles: Mapping[str, ManagedProfile],
        chains: Sequence[ChainState],
        pool: PoolSettings,
        stated: PoolSpec,
        slot: int,
        now: float,
    ) -> Mapping[str, Measurements]:
        """`stated` is the pool's spec without any measurement."""
        with_margin, capped = stated.with_margin, stated.slowest_queries(capped_only=True)
        wanted = [
            each for key, each in profiles.items() if each.spec.measure or key in with_margin or key in capped
        ]
        for uid in self._profiles.keys() - {each.resource.uid for each in wanted}:
            self._profiles.pop(uid).close()
        any_utilization = any(each.spec.utilization for each in wanted)
        rates = _rates(chains) if any_utilization or capped else {}
        unreliable = self._behind_a_dropping_hop(profiles, chains, rates) if any_utilization else set()
        awaited = {key for chain in chains if chain.reading.in_progress for key in chain.profiles}
        found = {}
        for profile in wanted:
            key, uid = profile.key, profile.resource.uid
            if uid not in self._profiles:
                self._profiles[uid] = _Measured(profile, self._context, self._wake_in)
            own = self._profiles[uid]
            current = (each.pod for each in profile.replicas if each.pod and profile.is_current(each))
            own.startup = startup_time(current, own.startup)
            connections = _connections(own.connections, profile, pool, slot)
            reliable = key not in unreliable and not _shares_its_rate(profile, connections)
            capacity = _capacity(own, profile, pool, slot, rates.get(key), reliable, now)
            own.cap, cap = (own.cap or CapObserver(profile)) if key in capped else None, None
            if own.cap:
                own.cap.follow_spec(profile)
                alone = pool.mode == "Active" and not (profile.workload and profile.workload.serving)
                if not alone or key not in rates:
                    cap = own.cap.interrupt(keep_pods=alone)
                elif key in awaited:
                    cap = own.cap.unchanged()
                else:
                    pods, saturated = len(profile.in_service()), capacity.saturated if capacity else None
                    cap = own.cap.observe(slot, float(pool.slot), rates[key], pods, capped[key], saturated)
            found[key] = Measurements(capacity, connections, own.startup, cap)
        self._last = found
        return found

    def close(self) -> None:
        for each in self._profiles.values():
            each.close()

    def _behind_a_dropping_hop(
        self, profiles: Mapping[str, ManagedProfile], chains: Sequence[ChainState], rates: Mapping[str, float]
    ) -> set[str]:
        """The profiles that may get less than the rate says, because an earlier hop drops traffic."""

        def drops(key: str) -> bool:
            if (profile := profiles.get(key)) is None:
                elsewhere = self._context.cache.live_profile(key)
                return elsewhere is None or elsewhere.condition(OVERLOADED).get("status") == "True"
            last = self._last[key].capacity if key in self._last else None
            if last and last.latest:
                return last.latest.saturated
            capacity = last.capacity if last else profile.spec.capacity
            return len(profile.in_service()) * capacity < rates.get(key, 0)

        found: set[str] = set()
        for hops in (chain.profiles for chain in chains):
            first = next((position for position, key in enumerate(hops) if drops(key)), len(hops))
            found.update(hops[first + 1 :])
        return found


def _capacity(
    own: _Measured,
    profile: ManagedProfile,
    pool: PoolSettings,
    slot: int,
    rate: float | None,
    reliable: bool,
    now: float,
) -> MeasuredCapacity | None:
    source = profile.spec.utilization
    reading = own.utilization.poll(source, slot)
    if source is None:
        own.capacity = None
        return None
    own.capacity = own.capacity or CapacityObserver(profile)
    settings = Settings(
        profile.spec.capacity, float(source.target_in_force), float(pool.slot), source.lookback
    )
    return own.capacity.observe(profile, settings, reading, rate, reliable, now)


def _shares_its_rate(profile: ManagedProfile, connections: MeasuredConnections | None) -> bool:
    """Whether other pods than those in its Service may carry some of the profile's rate."""
    idle = [each for each in profile.replicas if each.idle]
    if connections and any(map(connections.count, idle)):
        return True
    # Whatever `idleTraffic` says, a followed Deployment's Service may select the idle pods.
    may_serve = not profile.spec.idle_serves and any(each.ready for each in idle)
    return profile.workload is not None and (profile.workload.serving > 0 or may_serve)


def _rates(chains: Sequence[ChainState]) -> dict[str, float]:
    """The rate that reaches each profile, for those whose chains' rates are all known."""
    unknown = {key for chain in chains if chain.reading.holding for key in chain.profiles}
    known = sorted({key for chain in chains for key in chain.profiles} - unknown)
    latest = {chain.resource.key: chain.reading.latest for chain in chains}
    return dict(zip(known, loads_on(known, chains).at(latest), strict=True))


def _connections(
    reader: PodReader, profile: ManagedProfile, pool: PoolSettings, slot: int
) -> MeasuredConnections | None:
    source = profile.spec.connections
    reading = reader.poll(source, slot)
    if source is None:
        return None
    lag = max(
        source.lookback,
        _SLOTS_UNTIL_CONNECTIONS_SHOW * float(pool.slot),
        _LEAST_SECONDS_UNTIL_CONNECTIONS_SHOW,
    )
    return MeasuredConnections(reading, 1000 * float(source.max_wait), 1000 * lag)
