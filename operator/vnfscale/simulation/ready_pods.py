"""Tells a replay's decisions which pods served, as the operator learns it from the cluster."""

from collections import deque
from collections.abc import Mapping

from vnfscale.core.decide import Decision
from vnfscale.core.demand.unserved import Period
from vnfscale.core.model import PoolSpec, Rate


class ReadyPods:
    """A pod is Ready `startup_time` after its launch, and the youngest pod is removed first.

    The pods of second 0 were there before the replay, and are Ready at once.
    """

    def __init__(self, spec: PoolSpec) -> None:
        self._startup = {profile.name: float(profile.startup_time) for profile in spec.profiles}
        self._idle_serving = {profile.name for profile in spec.profiles if profile.idle_serves}
        self._ready = dict.fromkeys(self._startup, 0)
        self._starting: dict[str, deque[float]] = {name: deque() for name in self._startup}
        """When each pod that is not Ready will be."""

    def follow(self, decision: Decision, rates: Mapping[str, Rate], now: float, until: float) -> list[Period]:
        """Act on a decision, and return the periods until the next."""
        in_service = {}
        for name, outcome in decision.profiles.items():
            starting, held = self._starting[name], outcome.running + outcome.idle
            in_service[name] = held if name in self._idle_serving else outcome.running
            ready = self._ready[name] = min(self._ready[name], held) if now else held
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
            serving = {name: min(ready, in_service[name]) for name, ready in self._ready.items()}
            periods.append(Period(end - now, rates, serving))
            now = end
        return periods
