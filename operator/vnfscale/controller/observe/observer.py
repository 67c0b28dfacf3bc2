"""The first step of a pass: what the cache and the feeds say of one pool, as the core's next change."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass

from vnfscale.api.names import DEFAULT_POOL
from vnfscale.api.pool import PoolSettings
from vnfscale.api.translate import to_pool_spec, to_profile
from vnfscale.cluster.resources import Resource
from vnfscale.controller.context import Context
from vnfscale.controller.observe.adoption import Drift, Existing, existing
from vnfscale.controller.observe.chains import Route, Routes, pool_of
from vnfscale.controller.observe.feed import Feed
from vnfscale.controller.observe.holds import Holds
from vnfscale.controller.observe.offers import Offers
from vnfscale.controller.observe.refusals import Refusals
from vnfscale.controller.observe.survey import Survey
from vnfscale.controller.observe.templates import Templates
from vnfscale.controller.observe.workloads import Unmanaged, Workload, observe_workload
from vnfscale.controller.reasons import Reason, fault
from vnfscale.core.decide import Change, State
from vnfscale.core.packing import Effort

_DEFAULT_SETTINGS = PoolSettings()


@dataclass(frozen=True, slots=True)
class Observation:
    pool: Resource[PoolSettings] | None
    settings: PoolSettings
    workloads: list[Workload]
    unmanaged: list[Unmanaged]
    routes: list[Route]
    refusals: dict[str, Refusals]
    survey: Survey
    adopted: dict[str, Existing]
    change: Change


class Observer:
    def __init__(self, name: str, context: Context, wake_in: Callable[[float], None]) -> None:
        cache = context.cache
        self.routes = Routes(
            name, cache, lambda chain: Feed(chain, context.client, context.prometheus, wake_in)
        )
        self._name = name
        self._cache = cache
        self._wake_in = wake_in
        self._survey = Survey(name, cache)
        self._templates = Templates(context.client, wake_in)
        self._offers = Offers()
        self._holds = Holds()
        self._refusals: dict[str, Refusals] = {}
        self._known: set[tuple[str, str]] = set()
        self._seed = secrets.randbits(63)

    def pool(self) -> tuple[Resource[PoolSettings] | None, PoolSettings]:
        pool = self._cache.pools.items.get(self._name)
        if pool is None or pool.deleted:
            return None, _DEFAULT_SETTINGS
        return pool, pool.spec or _DEFAULT_SETTINGS

    def observe(self, slot: int, state: State, drift: Drift, effort: Effort) -> Observation:
        now, survey = time.monotonic(), self._survey
        pool, settings = self.pool()
        survey.find_members()
        profiles = self._profiles(pool, settings, drift)
        workloads = [each for each in profiles.values() if isinstance(each, Workload)]
        changed = survey.measure(workloads, settings.reserve, now)
        self._refusals = {each.key: self._refusals.get(each.key) or Refusals() for each in workloads}
        for workload in workloads:
            self._refusals[workload.key].observe(workload, survey, now, self._wake_in)
        routes = list(self.routes)
        for route in routes:
            route.resolve(self._cache, profiles)

        spec = to_pool_spec(
            settings,
            (to_profile(each.key, each.spec, each.revision.size) for each in workloads),
            (route.chain for route in routes if route.chain),
            self._seed,
        )
        # A mode's decisions are its own: those of a dry run must not become real when it ends.
        new = [each for each in workloads if (each.profile.uid, settings.mode) not in self._known]
        self._known = {(each.profile.uid, settings.mode) for each in workloads}
        drifted = [
            each for each in workloads if settings.mode == "Active" and drift.calls_for_adoption(each, survey)
        ]
        found = {each.key: existing(each, survey, slot, spec.slot) for each in new + drifted}
        for workload in new:
            self._holds.found_running(workload.key, found[workload.key].running)
        idle = {name: state.idle_count(name) for name in state.position}
        idle |= {name: each.idle for name, each in found.items()}

        change = Change(
            slot,
            rates={route.resource.key: route.feed.rate for route in routes},
            spec=None if spec == state.spec else spec,
            nodes=self._offers.changes(survey.servers, changed, workloads, self._refusals, state),
            instances={name: each.instances for name, each in found.items()},
            records={
                each.key: record
                for each in new
                if (record := each.profile.status.get("learned")) and each.key not in state.position
            },
            holds=self._holds.current(routes, idle),
            effort=effort,
        )
        unmanaged = [each for each in profiles.values() if isinstance(each, Unmanaged)]
        return Observation(
            pool, settings, workloads, unmanaged, routes, self._refusals, survey, found, change
        )

    def close(self) -> None:
        self.routes.close()
        self._templates.forget_unasked()

    def _profiles(
        self, pool: Resource[PoolSettings] | None, settings: PoolSettings, drift: Drift
    ) -> dict[str, Workload | Unmanaged]:
        profiles: dict[str, Workload | Unmanaged] = {}
        for key, profile in sorted(self._cache.profiles.items.items()):
            if profile.deleted or pool_of(profile) != self._name:
                continue
            if pool and pool.spec:
                nodes = self._survey.members.values()
                profiles[key] = observe_workload(
                    profile, settings, nodes, self._cache, self._templates, drift.proven.get(profile.uid)
                )
            elif pool is None and self._name == DEFAULT_POOL:
                profiles[key] = Unmanaged(profile, None)
            else:
                lack = "is not valid" if pool else "does not exist; create it or correct spec.pool"
                profiles[key] = Unmanaged(
                    profile, fault(Reason.POOL_NOT_FOUND, f"VNFPool {self._name} {lack}")
                )
        self._templates.forget_unasked()
        return profiles
