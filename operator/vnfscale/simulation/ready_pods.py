"""Tells a replay's decisions which pods served, as the operator learns it from the cluster."""

from collections import deque
from collections.abc import Mapping

from vnfscale.core.decide import Decision
from vnfscale.core.model import PoolSpec, Rate
from vnfscale.core.unserved import Period


class ReadyPods:
    """A pod is Ready `startup_time` after its launch, and the youngest pod is removed first."""

    def __init__(self, spec: PoolSpec) -> None:
        self._startup = {profile.name: float(profile.startup_time) for profile in spec.profiles}
        self._ready = dict.fromkeys(self._startup, 0)
        self._starting: dict[str, deque[float]] = {name: deque() for name in self._startup}
        """When each pod that is not Ready will be."""

    def follow(self, decision: Decision, rates: Mapping[str, Rate], now: float, until: float) -> list[Period]:
        """Act on a decision, and return the periods until the next."""
        for name, outcome in decision.profiles.items():
            starting, held = self._starting[name], outcome.running + outcome.idle
            ready = self._ready[name] = min(self._ready[name], held)
            starting.extend([now + self._startup[name]] * (held - ready - len(starting)))
            while ready + len(starting) > held:
                starting.pop()
        periods = []
        while now < until:
            end = until
            for name, starting in self._starting.items():
                while starting and starting[0] <= now:
                    starting.popleft()
                    self._ready[name] += 1
                end = min(end, starting[0]) if starting else end
            periods.append(Period(end - now, rates, dict(self._ready)))
            now = end
        return periods
