"""An HPA whose `behavior` has scaling policies or a scale-up window of its own. Every sync is played."""

import math
from collections import deque
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from vnfscale.files.autoscaler_specs import HpaBehavior, ScalingPolicy, ScalingRules
from vnfscale.simulation.hpa import SYNC_SECONDS, Behavior, Reading, Scaled, autoscale, unobserved
from vnfscale.simulation.steps import Steps

_LONGEST_PERIOD = 1800


class _Change(NamedTuple):
    second: int
    pods: int


def autoscale_as_written(
    metric: Iterable[Reading],
    least: int,
    most: int,
    behavior: HpaBehavior | None,
    start: int,
    scaled: Scaled = unobserved,
) -> Steps:
    """The replicas over time, under the `behavior` of a manifest."""
    if behavior is None:
        return autoscale(metric, least, most, None, start, scaled)
    up, down = behavior.scale_up, behavior.scale_down
    window = (
        Behavior().window if down.stabilization_window_seconds is None else down.stabilization_window_seconds
    )
    default_policies = all(not each.policies and each.select_policy == "Max" for each in (up, down))
    if default_policies and not up.stabilization_window_seconds:
        return autoscale(
            metric, least, most, Behavior(window, float(up.tolerance), float(down.tolerance)), start, scaled
        )
    return _play(metric, (least, most), behavior, window, min(max(least, start), most), scaled)


def _play(
    metric: Iterable[Reading],
    bounds: tuple[int, int],
    behavior: HpaBehavior,
    window: int,
    replicas: int,
    scaled: Scaled,
) -> Steps:
    up, down = behavior.scale_up, behavior.scale_down
    low, high = 1 - float(down.tolerance), 1 + float(up.tolerance)
    highest = _Window(window, replicas, sign=1)
    lowest = _Window(up.stabilization_window_seconds or 0, replicas, sign=-1)
    counts, changes = {0: replicas}, deque[_Change]()
    scaled(replicas)
    for first, end, load, pods in metric:
        for now in range(first * SYNC_SECONDS, end * SYNC_SECONDS, SYNC_SECONDS):
            advice = replicas if replicas and low <= load / replicas <= high else pods
            desired = min(max(replicas, lowest.add(now, advice)), highest.add(now, advice))
            while changes and changes[0].second <= now - _LONGEST_PERIOD:
                changes.popleft()
            if desired > replicas:
                desired = min(desired, replicas + _most_change(up, 1, replicas, changes, now))
            elif desired < replicas:
                desired = max(desired, replicas - _most_change(down, -1, replicas, changes, now))
            if (desired := min(max(desired, bounds[0]), bounds[1])) != replicas:
                changes.append(_Change(now, desired - replicas))
                counts[now] = replicas = desired
                scaled(replicas)
    return Steps(np.array(list(counts), dtype=np.float64), np.array(list(counts.values()), dtype=np.int64))


class _Window:
    """The highest recommendation of the last `seconds`, or with a `sign` of -1 the lowest."""

    def __init__(self, seconds: int, first: int, sign: int) -> None:
        self._seconds, self._sign = seconds, sign
        self._recent = deque([(0, sign * first)])

    def add(self, now: int, advice: int) -> int:
        recent = self._recent
        while recent and recent[0][0] <= now - self._seconds:
            recent.popleft()
        while recent and recent[-1][1] <= self._sign * advice:
            recent.pop()
        recent.append((now, self._sign * advice))
        return self._sign * recent[0][1]


def _most_change(
    rules: ScalingRules, direction: int, replicas: int, changes: Iterable[_Change], now: int
) -> int:
    """By how many pods the policies let the replicas rise (1) or fall (-1) now."""
    if rules.select_policy == "Disabled":
        return 0
    allowed = []
    for policy in rules.policies or _default_policies(direction):
        before = replicas - sum(pods for second, pods in changes if second > now - policy.period_seconds)
        if policy.type == "Pods":
            limit = before + direction * policy.value
        else:
            scaled = before * (1 + direction * policy.value / 100)
            limit = math.ceil(scaled) if direction > 0 else int(scaled)
        allowed.append(direction * (limit - replicas))
    return max(0, max(allowed) if rules.select_policy == "Max" else min(allowed))


@cache
def _default_policies(direction: int) -> list[ScalingPolicy]:
    amounts = {"Percent": 100, "Pods": 4} if direction > 0 else {"Percent": 100}
    return [
        ScalingPolicy.model_validate({"type": kind, "value": value, "periodSeconds": SYNC_SECONDS})
        for kind, value in amounts.items()
    ]
