"""Observes the chains that pass through a pool."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

from vnfscale.api.chain import ChainSpec, Hop
from vnfscale.api.json import Json
from vnfscale.api.names import DEFAULT_POOL
from vnfscale.cluster.cache import Cache
from vnfscale.cluster.objects import Profile
from vnfscale.cluster.resources import Resource
from vnfscale.controller.observe.feed import Feed
from vnfscale.controller.observe.workloads import Unmanaged, Workload
from vnfscale.controller.reasons import Reason, Verdict, fault
from vnfscale.core.model import Chain

NO_POOL = ""
"""The name of the loop that reports on chains of which no profile exists."""


def pool_of(profile: Profile) -> str:
    pool: str = profile.raw_spec.get("pool", DEFAULT_POOL)
    return pool


def live_profile(cache: Cache, key: str) -> Profile | None:
    profile = cache.profiles.items.get(key)
    return None if profile is None or profile.deleted else profile


class Route:
    """A chain as one pool sees it."""

    def __init__(self, resource: Resource[ChainSpec], feed: Feed) -> None:
        self.resource = resource
        self.feed = feed
        self.home = NO_POOL
        """The pool of its first hop, which writes its status."""
        self.hops: list[Json] = resource.status.get("hops") or []
        """What it is sized for. A mistake in the spec leaves the last good hops in force."""
        self.chain: Chain | None = None
        self.trouble: Verdict | None = None
        self.on_trial = False
        """Whether it waits for the verdict on a hop's template."""
        self._built_from: object = None

    def keys(self, hops: list[Json]) -> list[str]:
        return [f"{self.resource.namespace}/{hop['profile']}" for hop in hops]

    def resolve(self, cache: Cache, profiles: Mapping[str, Workload | Unmanaged]) -> None:
        resource = self.resource
        self.trouble, self.on_trial = None, False
        if resource.spec is None:
            self.trouble = fault(Reason.INVALID_SPEC, resource.problem)
        for key in reversed(self.keys(resource.raw_spec["hops"] if resource.spec else [])):
            name, found = key.partition("/")[2], profiles.get(key)
            if live_profile(cache, key) is None:
                message = f"There is no VNFProfile {name} in this namespace; create it or correct spec.hops"
                self.trouble = fault(Reason.PROFILE_NOT_FOUND, message)
            elif isinstance(found, Unmanaged) and found.trouble:
                self.trouble = profile_not_ready(name, found.trouble)
            elif isinstance(found, Unmanaged):
                self.on_trial = True
        if not (self.trouble or self.on_trial):
            self.hops = resource.raw_spec["hops"]
        priority = resource.spec.priority if resource.spec else 0
        if self.hops and self._built_from != (self.hops, priority):
            self._built_from = (self.hops, priority)
            gains = (Hop.model_validate(hop).gain for hop in self.hops)
            self.chain = Chain.from_hops(
                resource.key, zip(self.keys(self.hops), gains, strict=True), priority
            )


def profile_not_ready(name: str, trouble: Verdict) -> Verdict:
    return fault(Reason.PROFILE_NOT_READY, f"VNFProfile {name}: {trouble.message}")


class Routes:
    """The chains with a hop in one pool, each with its feed."""

    def __init__(self, pool: str, cache: Cache, new_feed: Callable[[Resource[ChainSpec]], Feed]) -> None:
        self._pool = pool
        self._cache = cache
        self._new_feed = new_feed
        self._routes: dict[str, Route] = {}

    def __iter__(self) -> Iterator[Route]:
        return iter(self._routes.values())

    def poll(self, slot: int, slot_length: Fraction) -> None:
        """Find the pool's chains, and start the readings that are due."""
        routes, cache = {}, self._cache
        for chain in cache.chains.items.values():
            route = self._routes.get(chain.uid)
            sized = route.hops if route else chain.status.get("hops") or []
            keys = (
                f"{chain.namespace}/{hop['profile']}" for hop in (*chain.raw_spec.get("hops", ()), *sized)
            )
            pools = [pool_of(found) for key in keys if (found := live_profile(cache, key))] or [NO_POOL]
            if chain.deleted or self._pool not in pools:
                continue
            routes[chain.uid] = route = route or Route(chain, self._new_feed(chain))
            route.resource, route.home = chain, pools[0]
            # A trace keeps the pace of the chain's first pool in all of them.
            home = cache.pools.items.get(route.home)
            route.feed.poll(chain, slot, home.spec.slot if home and home.spec else slot_length)
        for uid in self._routes.keys() - routes.keys():
            self._routes[uid].feed.close()
        self._routes = routes

    def close(self) -> None:
        for route in self:
            route.feed.close()
