"""The HorizontalPodAutoscaler of Kubernetes 1.37, with one External metric and an AverageValue target."""

import math
import sys
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vnfscale.files.autoscaler_specs import HpaBehavior, ScalingRules
from vnfscale.simulation.steps import Steps

SYNC_SECONDS = 15
_DEFAULT_WINDOW = 300
_NEVER = sys.maxsize

_Policy = tuple[str, int, int]
"""A scaling policy's type, value and period."""
_DEFAULT_POLICIES: dict[int, list[_Policy]] = {
    1: [("Percent", 100, SYNC_SECONDS), ("Pods", 4, SYNC_SECONDS)],
    -1: [("Percent", 100, SYNC_SECONDS)],
}


class Reading(NamedTuple):
    """The metric as a multiple of its target, over a span of the HPA controller's syncs."""

    first_sync: int
    end_sync: int
    load: float
    pods: int
    """The load, rounded up exactly."""


def readings(loads: Iterable[tuple[float, int]], slot: Fraction) -> list[Reading]:
    """Each sync reads the load of the slot that it falls in."""
    over, under = (slot / SYNC_SECONDS).as_integer_ratio()
    spans = (
        Reading(-(-n * over // under), -(-(n + 1) * over // under), *load) for n, load in enumerate(loads)
    )
    return [span for span in spans if span.first_sync < span.end_sync]


def scale_down_window(behavior: HpaBehavior | None) -> int:
    seconds = behavior.scale_down.stabilization_window_seconds if behavior else None
    return _DEFAULT_WINDOW if seconds is None else seconds


def autoscale(
    metric: Iterable[Reading],
    least: int,
    most: int,
    behavior: HpaBehavior | None = None,
    start: int = 1,
    scaled: Callable[[int, float], None] | None = None,
) -> Steps:
    """The replicas over time, from `start` of them. Syncs that can change nothing are skipped.

    Kubernetes scales by other rules without a `behavior` than with an empty one. `scaled` is given each new
    count and its second, for a metric that depends on the replicas.
    """
    rules = behavior or HpaBehavior()
    low, high = 1 - float(rules.scale_down.tolerance), 1 + float(rules.scale_up.tolerance)
    replicas = min(max(least, start), most)
    # Without a behavior, a recommendation exactly as old as the window still counts.
    down_window = _Window(scale_down_window(behavior) + (behavior is None), replicas)
    # The scale-up window yields its lowest recommendation, so it is given them negated.
    up_seconds = rules.scale_up.stabilization_window_seconds
    up_window = _Window(up_seconds, -replicas) if up_seconds else None
    rise, fall = _Policies(rules.scale_up, 1), _Policies(rules.scale_down, -1)
    history = _History([-math.inf], [replicas])
    if scaled:
        scaled(replicas, 0)
    for sync, end, load, pods in metric:
        while sync < end:
            lowest = advice = replicas if replicas and low <= load / replicas <= high else pods
            wanted, expiry = down_window.add(sync, advice)
            if up_window:
                negated, up_expiry = up_window.add(sync, -advice)
                lowest, expiry = -negated, min(expiry, up_expiry)
            if behavior and wanted > replicas:
                wanted = lowest if lowest > replicas else replicas
            if wanted == replicas or (wanted := min(max(wanted, least), most)) == replicas:
                sync = expiry if expiry < end else end
                continue
            now = sync * SYNC_SECONDS
            if behavior is None:
                wanted = min(wanted, max(2 * replicas, 4))
            else:
                wanted = (rise if wanted > replicas else fall).limit(wanted, history, now)
            if wanted != replicas:
                replicas = wanted
                history.seconds.append(now)
                history.replicas.append(replicas)
                if scaled:
                    scaled(replicas, now)
            sync += 1
    return history.as_steps()


class _History(NamedTuple):
    """Each count of replicas, and the second from which it held. The first has always held."""

    seconds: list[float]
    replicas: list[int]

    def as_steps(self) -> Steps:
        first = bisect_right(self.seconds, 0) - 1
        return Steps(np.array(self.seconds[first:]).clip(min=0), np.array(self.replicas[first:], np.int64))


class _Window:
    """A stabilization window. A recommendation is taken to be repeated at each sync until the next one."""

    def __init__(self, seconds: int, first: int) -> None:
        self._syncs = math.ceil(seconds / SYNC_SECONDS)
        self._latest = first
        self._earlier = deque([(first, self._syncs)])
        """Each recommendation that no later one exceeds, and the sync at which it expires."""

    def add(self, sync: int, advice: int) -> tuple[int, int]:
        """Return the highest recommendation in the window, and the sync at which that expires."""
        earlier = self._earlier
        earlier.append((self._latest, sync - 1 + self._syncs))
        self._latest = advice
        while earlier and earlier[0][1] <= sync:
            earlier.popleft()
        while earlier and earlier[-1][0] <= advice:
            earlier.pop()
        return earlier[0] if earlier else (advice, _NEVER)


class _Policies:
    """The scaling policies for a rise (direction 1) or for a fall (-1)."""

    def __init__(self, rules: ScalingRules, direction: int) -> None:
        written = [(each.type, each.value, each.period_seconds) for each in rules.policies]
        self._policies = [] if rules.select_policy == "Disabled" else written or _DEFAULT_POLICIES[direction]
        self._one_suffices = rules.select_policy == "Max"
        self._direction = direction

    def limit(self, wanted: int, history: _History, now: int) -> int:
        """The count nearest to `wanted` that they allow. Each counts from the start of its period."""
        direction, replicas, allowed = self._direction, history.replicas[-1], []
        distance = abs(wanted - replicas)
        for kind, value, period in self._policies:
            before = history.replicas[bisect_right(history.seconds, now - period) - 1]
            if kind == "Pods":
                limit = before + direction * value
            else:
                exact = before * (1 + direction * value / 100)
                limit = math.ceil(exact) if direction > 0 else int(exact)
            change = direction * (limit - replicas)
            if change >= distance and self._one_suffices:
                return wanted
            allowed.append(change)
        change = max(allowed) if self._one_suffices else min(allowed, default=0)
        return replicas + direction * min(max(0, change), distance)
