"""Observes the chains that pass through a pool: which hops each is sized for, and what is wrong with it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from vnfscale.api.chain import Hop, mixed_kinds
from vnfscale.api.conditions import READY, Condition, Reason, fault
from vnfscale.api.json import Json
from vnfscale.api.translate import with_source
from vnfscale.cluster.cache import Cache
from vnfscale.core.model import Chain, RateKind
from vnfscale.snapshot.chain import ChainState, RateReading, profile_keys, profile_not_ready
from vnfscale.snapshot.profile import ManagedProfile, UnmanagedProfile

_Profiles = Mapping[str, ManagedProfile | UnmanagedProfile]


class ChainObserver:
    """Remembers each chain's last good hops, which stay in force while a hop of its spec cannot run."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._last: dict[str, ChainState] = {}

    @property
    def sized_hops(self) -> dict[str, Sequence[Json]]:
        """By the chain's UID."""
        return {uid: chain.hops for uid, chain in self._last.items()}

    def observe(self, readings: Sequence[RateReading], profiles: _Profiles) -> list[ChainState]:
        self._last = {reading.chain.uid: self._observe(reading, profiles) for reading in readings}
        return list(self._last.values())

    def _observe(self, reading: RateReading, profiles: _Profiles) -> ChainState:
        resource, last = reading.chain, self._last.get(reading.chain.uid)
        problem, awaiting_dry_run = (
            None if resource.spec else fault(Reason.INVALID_SPEC, resource.problem),
            False,
        )
        spec_keys = profile_keys(resource, resource.raw_spec["hops"]) if resource.spec else []
        for key in reversed(spec_keys):
            found = profiles.get(key)
            if self._cache.live_profile(key) is None:
                message = f"There is no VNFProfile {key.partition('/')[2]} in this namespace"
                problem = fault(Reason.PROFILE_NOT_FOUND, f"{message}; create it or correct spec.hops")
            elif isinstance(found, UnmanagedProfile):
                problem = profile_not_ready(key, found.problem) if found.problem else problem
                awaiting_dry_run |= found.problem is None
        if resource.spec and not problem:
            kinds = self._kinds(spec_keys)
            if mix := mixed_kinds(resource.spec.traffic, kinds):
                problem = fault(Reason.MIXED_UNITS, mix[0].upper() + mix[1:])
        hops = last.hops if last else resource.status.get("hops") or []
        hops = hops if problem or awaiting_dry_run else resource.raw_spec["hops"]
        keys, priority = profile_keys(resource, hops), resource.spec.priority if resource.spec else 0

        model = last.model if last else None
        if hops and not (last and model and (last.hops, model.priority) == (hops, priority)):
            gains = (Hop.model_validate(hop).gain for hop in hops)
            model = Chain.from_hops(resource.key, zip(keys, gains, strict=True), priority)
        if model and resource.spec:
            model = with_source(model, resource.spec.traffic)
        elsewhere = {
            key: _stored(profile.condition(READY))
            for key in keys
            if key not in profiles and (profile := self._cache.live_profile(key))
        }
        # A profile and its chain are edited one after the other, so a change of units always passes here.
        mixed = any(kind != reading.kind for kind in self._kinds(keys).values())
        if mixed:
            reading = replace(reading, rate=0, unconfirmed=0, fall=0, holding=True)
        return ChainState(reading, hops, model, problem, awaiting_dry_run, elsewhere, mixed)

    def _kinds(self, keys: Iterable[str]) -> dict[str, RateKind]:
        found = filter(None, map(self._cache.live_profile, keys))
        return {profile.name: profile.spec.kind for profile in found if profile.spec}


def _stored(condition: Json) -> Condition | None:
    return (
        Condition(condition["status"] == "True", condition["reason"], condition["message"])
        if condition
        else None
    )
