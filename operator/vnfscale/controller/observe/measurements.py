"""Observes what is measured on a pool's pods: their utilization, connections and start-up time."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from vnfscale.api.conditions import OVERLOADED
from vnfscale.api.errors import InputError
from vnfscale.api.pool import PoolSettings
from vnfscale.api.units import parse_duration
from vnfscale.controller.context import Context
from vnfscale.controller.observe.capacity import CapacityObserver
from vnfscale.controller.pod_reader import PodReader
from vnfscale.core.capacity import Settings
from vnfscale.core.model import Profile
from vnfscale.snapshot.chain import ChainState, profile_loads
from vnfscale.snapshot.measurements import MeasuredConnections, Measurements, startup_time
from vnfscale.snapshot.profile import ManagedProfile
from vnfscale.traffic.query import lookback_seconds

_SLOTS_UNTIL_CONNECTIONS_SHOW = 2
_LEAST_SECONDS_UNTIL_CONNECTIONS_SHOW = 2


class _Measured:
    """What is kept for one profile."""

    def __init__(self, profile: ManagedProfile, context: Context, wake_in: Callable[[float], None]) -> None:
        self.utilization = PodReader(profile.resource.namespace, context, wake_in)
        self.connections = PodReader(profile.resource.namespace, context, wake_in)
        self.capacity: CapacityObserver | None = None
        self.startup: int | None = None
        with contextlib.suppress(InputError):
            self.startup = int(parse_duration(profile.resource.status.get("measuredStartupTime", "")))

    def close(self) -> None:
        self.utilization.close()
        self.connections.close()


class MeasurementObserver:
    """Measures the profiles that have `measure`, and in a pool with `maxUnserved` the start-up of all."""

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
        slot: int,
        now: float,
    ) -> Mapping[str, Measurements]:
        wanted = [each for each in profiles.values() if each.spec.measure or pool.max_unserved]
        for uid in self._profiles.keys() - {each.resource.uid for each in wanted}:
            self._profiles.pop(uid).close()
        rates = _rates(chains) if any(each.spec.utilization for each in wanted) else {}
        unreliable = self._behind_a_dropping_hop(profiles, chains, rates) if rates else set()
        found = {}
        for profile in wanted:
            key, uid, utilization = profile.key, profile.resource.uid, profile.spec.utilization
            if uid not in self._profiles:
                self._profiles[uid] = _Measured(profile, self._context, self._wake_in)
            own = self._profiles[uid]
            current = (each.pod for each in profile.replicas if each.pod and profile.is_current(each))
            own.startup = startup_time(current, own.startup)
            connections = _connections(own.connections, profile, pool, slot)
            reading, capacity = own.utilization.poll(utilization, slot), None
            own.capacity = (own.capacity or CapacityObserver(profile)) if utilization else None
            if utilization and own.capacity:
                target, lookback = float(utilization.target_in_force), lookback_seconds(utilization.query)
                settings = Settings(profile.spec.capacity, target, float(pool.slot), lookback)
                # Idle pods with open connections carry some of the rate, and so do a followed Deployment's.
                draining = connections and any(r.idle and connections.count(r) for r in profile.replicas)
                shared = profile.workload and profile.workload.serves
                reliable = not (draining or shared or key in unreliable)
                capacity = own.capacity.observe(profile, settings, reading, rates.get(key), reliable, now)
            found[key] = Measurements(capacity, connections, own.startup)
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


def as_measured(model: Profile, measured: Measurements | None, pool: PoolSettings) -> Profile:
    """The profile with the measured capacity, and with the measured start-up where that is used."""
    if measured and measured.capacity:
        model = replace(model, capacity=measured.capacity.capacity)
    if measured and measured.startup and pool.max_unserved and not model.startup_time:
        model = replace(model, startup_time=Fraction(measured.startup))
    return model


def _rates(chains: Sequence[ChainState]) -> dict[str, float]:
    """The rate that reaches each profile, for those whose chains' rates are all known."""
    rates = profile_loads(chains, {chain.resource.key: chain.reading.rate for chain in chains})
    unknown = {key for chain in chains if chain.reading.holding for key in chain.profiles}
    return {key: rate for key, rate in rates.items() if key not in unknown}


def _connections(
    reader: PodReader, profile: ManagedProfile, pool: PoolSettings, slot: int
) -> MeasuredConnections | None:
    source = profile.spec.connections
    reading = reader.poll(source, slot)
    if source is None:
        return None
    lag = max(
        lookback_seconds(source.query),
        _SLOTS_UNTIL_CONNECTIONS_SHOW * float(pool.slot),
        _LEAST_SECONDS_UNTIL_CONNECTIONS_SHOW,
    )
    return MeasuredConnections(reading, 1000 * float(source.max_wait), 1000 * lag)
