"""Finds the scale-down window with which an HPA is cheapest in hindsight."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache

import numpy as np

from vnfscale.files.autoscaler_specs import HpaBehavior
from vnfscale.simulation.hpa import SYNC_SECONDS

LONGEST_WINDOW = 3600
_WINDOWS_IN_A_ROUND = 14


def with_window(seconds: int) -> HpaBehavior:
    """The default behavior, with this scale-down window."""
    return HpaBehavior.model_validate({"scaleDown": {"stabilizationWindowSeconds": seconds}})


def useful_windows(slot: Fraction) -> list[int]:
    """The shortest window that spans each whole number of slots. Those in between only cost more."""
    step = max(slot, Fraction(SYNC_SECONDS))
    bridging = (
        math.ceil(n * step / SYNC_SECONDS + 1) * SYNC_SECONDS for n in range(1, LONGEST_WINDOW // step + 1)
    )
    return sorted({0, *(min(window, LONGEST_WINDOW) for window in bridging)})


def cheapest_behavior(slot: Fraction, cost: Callable[[HpaBehavior | None], float]) -> HpaBehavior | None:
    """The behavior with the cheapest window, or none if that is cheaper still.

    A round tries some of the windows, and the next looks between the best one's neighbours.
    """
    windows, cost_with = useful_windows(slot), cache(lambda seconds: cost(with_window(seconds)))
    while len(windows) > _WINDOWS_IN_A_ROUND:
        tried = np.unique(np.geomspace(1, len(windows), _WINDOWS_IN_A_ROUND).round().astype(int) - 1).tolist()
        best = min(range(len(tried)), key=lambda n: cost_with(windows[tried[n]]))
        windows = windows[tried[max(best - 1, 0)] : tried[min(best + 1, len(tried) - 1)] + 1]
    cheapest = min(windows, key=cost_with)
    return with_window(cheapest) if cost_with(cheapest) <= cost(None) else None
