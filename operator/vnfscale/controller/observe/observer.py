"""Puts a pool's snapshot together."""

import secrets
from collections.abc import Callable, Sequence

from vnfscale.api.conditions import Reason, fault
from vnfscale.api.mode import mode_in_force
from vnfscale.api.names import DEFAULT_POOL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.times import Instant
from vnfscale.api.translate import to_pool_spec
from vnfscale.controller.context import Context
from vnfscale.controller.default_pool import should_create_default_pool
from vnfscale.controller.observe.chains import ChainObserver
from vnfscale.controller.observe.failures import FailureObserver
from vnfscale.controller.observe.image_pulls import ImagePulls
from vnfscale.controller.observe.measurements import MeasurementObserver
from vnfscale.controller.observe.nodes import NodeObserver
from vnfscale.controller.observe.periods import PeriodObserver
from vnfscale.controller.observe.policies import PolicyObserver
from vnfscale.controller.observe.profiles import ProfileObserver
from vnfscale.controller.observe.supply import SupplyObserver
from vnfscale.snapshot.chain import RateReading
from vnfscale.snapshot.loops import LoopKey, loop_of
from vnfscale.snapshot.measurements import for_sizing
from vnfscale.snapshot.owned import Deployment
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile, UnmanagedProfile, node_criteria
from vnfscale.snapshot.resources import CustomResource

_DEFAULT_SETTINGS = PoolSettings()


class Observer:
    """Observes one pool. It remembers what it saw, to look only at what changed, and knows of no decision."""

    def __init__(self, loop: LoopKey, context: Context, wake_in: Callable[[float], None]) -> None:
        self.chains = ChainObserver(context.cache)
        self._loop = loop
        self._name = name = loop.pool
        self._cache = context.cache
        self._nodes = NodeObserver(name, context.cache)
        self._profiles = ProfileObserver(context, wake_in)
        self._policies = PolicyObserver(loop, context.cache)
        self._image_pulls = ImagePulls(context.client, wake_in)
        self._failures = FailureObserver(wake_in)
        self._supply = SupplyObserver(name, context.cache, wake_in)
        self._measurements = MeasurementObserver(context, wake_in)
        self._periods = PeriodObserver()
        self._seed = secrets.randbits(63)

    def pool(self) -> tuple[CustomResource[PoolSettings] | None, PoolSettings]:
        """The settings have the mode that is in force for this loop's profiles."""
        pool = self._cache.pools.items.get(self._name)
        pool = None if pool is None or pool.deleted else pool
        settings = (pool and pool.spec) or _DEFAULT_SETTINGS
        mode = mode_in_force(settings.mode, self._loop.mode)
        return pool, settings if mode == settings.mode else settings.model_copy(update={"mode": mode})

    def observe(
        self, slot: int, readings: Sequence[RateReading], launching: Sequence[Deployment], now: Instant
    ) -> Snapshot:
        """`launching` are Deployments whose write is in flight. They count as written."""
        pool, settings = self.pool()
        members = self._nodes.members()
        resources = [
            profile
            for _, profile in sorted(self._cache.profiles.items.items())
            if not profile.deleted and loop_of(profile) == self._loop
        ]
        if pool and pool.spec:
            found = self._profiles.observe(resources, settings, members, launching)
        else:
            lack = "is not valid" if pool else "does not exist; create it or correct spec.pool"
            being_created = self._name == DEFAULT_POOL and should_create_default_pool(self._cache)
            problem = None if being_created else fault(Reason.POOL_NOT_FOUND, f"VNFPool {self._name} {lack}")
            found = self._profiles.observe_without_pool(resources, problem)
        profiles = {key: each for key, each in found.items() if isinstance(each, ManagedProfile)}
        unmanaged = {key: each for key, each in found.items() if isinstance(each, UnmanagedProfile)}
        unavailable = self._supply.unavailable(settings, members, profiles, now)
        criteria = node_criteria(profiles, settings.reserve)
        nodes = self._nodes.observe(profiles, criteria, now.monotonic, unavailable)
        chains = self.chains.observe(readings, found)
        models = (each.model for each in profiles.values())
        routes = [chain.model for chain in chains if chain.model]
        spec = to_pool_spec(settings, models, routes, self._seed)
        measured = self._measurements.observe(profiles, chains, settings, spec, slot, now.monotonic)
        sized = spec.with_measured(for_sizing(measured))
        pulling = self._image_pulls.observe(profiles.values(), now)
        policies, elastic = self._policies.observe(profiles, nodes), settings.elastic is not None
        failures = self._failures.observe(profiles, nodes, elastic, pulling, policies.partner_nodes, now)
        owned = pool if self._loop.owns_pool else None
        return Snapshot(
            self._name,
            now,
            slot,
            owned,
            settings,
            spec,
            sized,
            nodes,
            profiles,
            chains,
            unmanaged,
            failures,
            policies,
            self._supply.observe(owned, nodes, profiles, criteria, failures),
            measured,
            self._periods.observe(profiles, chains, settings, sized, slot, now),
            pool_has_settings=None if pool is None else pool.spec != _DEFAULT_SETTINGS,
        )

    def close(self) -> None:
        self._profiles.close()
        self._measurements.close()
        self._image_pulls.close()
