"""What each profile keeps on account of chains whose traffic is unknown."""

import sys
from collections.abc import Iterable, Mapping

from vnfscale.controller.observe.chains import Route
from vnfscale.core.decide import Hold


class Holds:
    def __init__(self) -> None:
        self._found: dict[str, int] = {}
        self._frozen: dict[str, int] = {}

    def found_running(self, profile: str, count: int) -> None:
        """A chain's status can be older than its pods, so after a start the pods set the floor."""
        self._found[profile] = count

    def current(self, routes: Iterable[Route], idle: Mapping[str, int]) -> dict[str, Hold]:
        """`idle` is how many instances of each profile are idle now."""
        unproven: set[str] = set()
        holding: set[str] = set()
        awaited: set[str] = set()
        for route in routes:
            feed = route.feed
            if route.on_trial:
                unproven.update(route.keys(route.resource.raw_spec["hops"]))
            if feed.holding or feed.reading:
                profiles = route.keys(route.hops)
                unproven.update(() if feed.accounted_for else profiles)
                if not feed.holding:
                    awaited.update(profiles)
                elif feed.rate:
                    holding.update(profiles)
        self._found = {profile: count for profile, count in self._found.items() if profile in unproven}
        # Instances that idle later do so on another chain's account, and go as usual.
        self._frozen = {
            profile: min(idle.get(profile, 0), self._frozen.get(profile, sys.maxsize)) for profile in holding
        }
        # This slot's reading may still wake an instance that is due.
        kept = self._frozen | dict.fromkeys(awaited, sys.maxsize)
        return {
            profile: Hold(self._found.get(profile, 0), kept.get(profile, 0))
            for profile in self._found.keys() | kept.keys()
        }
