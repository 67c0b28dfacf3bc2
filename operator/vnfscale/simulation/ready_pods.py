"""When a replay's pods are Ready.

A pod is Ready its profile's `startup_time` after its launch, and the youngest pod is removed first. The pods
of second 0 were there before the replay, and are Ready at once.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping

import numpy as np

from vnfscale.core.decide import Decision
from vnfscale.core.demand.unserved import Period
from vnfscale.core.model import PoolSpec, Rate
from vnfscale.simulation.steps import Changes, Steps


class Pods:
    """Some pods of one profile. Seconds must be given in ascending order."""

    def __init__(self, startup: float, changes: Changes | None = None) -> None:
        """Each change in the number of Ready pods is added to `changes`."""
        self.ready_at: list[float] = []
        """When each pod turns Ready, oldest first."""
        self._startup, self._changes = startup, changes

    def scale(self, count: int, now: float) -> None:
        ready_at, changes = self.ready_at, self._changes
        if (launched := count - len(ready_at)) > 0:
            ready_at += [now + self._startup if now else 0.0] * launched
            if changes is not None:
                changes.append((ready_at[-1], launched))
        elif launched:
            if changes is not None:
                first_starting = max(count, self.ready(now))
                changes.append((now, count - first_starting))
                changes += [(when, -1) for when in ready_at[first_starting:]]
            del ready_at[count:]

    def ready(self, now: float) -> int:
        return bisect_right(self.ready_at, now)

    def next_ready(self, now: float) -> float:
        """When another pod turns Ready, if any is starting."""
        ready_at = self.ready_at
        return ready_at[self.ready(now)] if ready_at and ready_at[-1] > now else math.inf


def ready_counts(held: Steps, startup: float, end: float) -> Steps:
    """How many of the pods that are held are Ready, until the second `end`."""
    if not startup:
        return held
    changes: Changes = []
    pods, changed = Pods(startup, changes), np.diff(held.counts, prepend=0) != 0
    for now, count in zip(held.times[changed].tolist(), held.counts[changed].tolist(), strict=True):
        pods.scale(count, now)
    return Steps.from_changes(changes, end)


class ServingPods:
    """Tells a replay's decisions which pods served, as the operator learns it from the cluster."""

    def __init__(self, spec: PoolSpec) -> None:
        self._pods = {profile.name: Pods(float(profile.startup_time)) for profile in spec.profiles}
        self._idle_serving = {profile.name for profile in spec.profiles if profile.idle_serves}

    def follow(self, decision: Decision, rates: Mapping[str, Rate], now: float, until: float) -> list[Period]:
        """Act on a decision, and return the periods until the next."""
        in_service = {}
        for name, outcome in decision.profiles.items():
            held = outcome.running + outcome.idle
            in_service[name] = held if name in self._idle_serving else outcome.running
            self._pods[name].scale(held, now)
        periods = []
        while now < until:
            end, serving = until, {}
            for name, pods in self._pods.items():
                serving[name] = min(pods.ready(now), in_service[name])
                end = min(end, pods.next_ready(now))
            periods.append(Period(end - now, rates, serving))
            now = end
        return periods
