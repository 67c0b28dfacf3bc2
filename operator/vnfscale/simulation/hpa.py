"""The HorizontalPodAutoscaler of Kubernetes 1.37, with one External metric and an AverageValue target."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vnfscale.simulation.steps import Steps

SYNC_SECONDS = 15
LONGEST_WINDOW = 3600
_DEFAULT_WINDOW = 300


@dataclass(frozen=True, slots=True)
class Behavior:
    """An HPA's `spec.behavior`. Kubernetes scales by other rules without one than with the defaults."""

    window: int = _DEFAULT_WINDOW
    """`scaleDown.stabilizationWindowSeconds`"""
    tolerance_up: float = 0.1
    tolerance_down: float = 0.1
    limit_rise: bool = True
    """Whether the default scale-up policies hold: +100% or +4 pods a sync, whichever is more."""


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


Scaled = Callable[[int], None]
"""A callback that is given each new count of replicas, for a metric that depends on them."""


def unobserved(_: int) -> None:
    """Ignore the replicas."""


def autoscale(
    metric: Iterable[Reading],
    least: int,
    most: int,
    behavior: Behavior | None = None,
    start: int = 1,
    scaled: Scaled = unobserved,
) -> Steps:
    """The replicas over time, from `start` of them. Syncs that can change nothing are skipped."""
    rules = behavior or Behavior()
    low, high = 1.0 - rules.tolerance_down, 1.0 + rules.tolerance_up
    # Without a behavior, a recommendation exactly as old as the window still counts.
    memory = max(1, math.ceil(rules.window / SYNC_SECONDS)) + (behavior is None)
    replicas = min(max(least, start), most)
    changes = {0: replicas}
    scaled(replicas)
    # The stabilization window, as (recommendation, the sync at which it expires), highest first.
    recent = deque([(replicas, memory if rules.window else 0)])
    for sync, end, load, pods in metric:
        while sync < end:
            advice = replicas if replicas and low <= load / replicas <= high else pods
            while recent and recent[0][1] <= sync:
                recent.popleft()
            while recent and recent[-1][0] <= advice:
                recent.pop()
            highest, expiry = recent[0] if recent else (advice, end)
            if behavior is None:
                desired = min(highest, max(2 * replicas, 4))
            elif advice > replicas:
                desired = min(advice, max(2 * replicas, replicas + 4)) if rules.limit_rise else advice
            else:
                desired = min(replicas, highest)
            desired = min(max(desired, least), most)
            if desired == replicas:
                sync = min(expiry, end)
            else:
                changes[sync] = replicas = desired
                scaled(replicas)
                sync += 1
            recent.append((advice, sync - 1 + memory))
    times = np.array(list(changes), dtype=np.float64) * SYNC_SECONDS
    return Steps(times, np.array(list(changes.values()), dtype=np.int64))


def useful_windows(slot: Fraction) -> list[int]:
    """The shortest window that spans each whole number of slots. Those in between only cost more."""
    step = max(slot, Fraction(SYNC_SECONDS))
    bridging = (
        math.ceil(n * step / SYNC_SECONDS + 1) * SYNC_SECONDS for n in range(1, LONGEST_WINDOW // step + 1)
    )
    return sorted({0, *(min(window, LONGEST_WINDOW) for window in bridging)})


def cheapest_window(windows: list[int], cost: Callable[[int], float], breadth: int = 14) -> int:
    """Find the cheapest window: try `breadth` of them, then again between the best one's neighbours."""
    while len(windows) > breadth:
        tried = np.unique(np.geomspace(1, len(windows), breadth).round().astype(int) - 1).tolist()
        best = min(range(len(tried)), key=lambda n: cost(windows[tried[n]]))
        windows = windows[tried[max(best - 1, 0)] : tried[min(best + 1, len(tried) - 1)] + 1]
    return min(windows, key=cost)
