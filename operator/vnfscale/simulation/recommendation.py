"""Sets vnfscale against the reference HPAs, and finds the cheapest settings that serve as well."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

from vnfscale.core.model import PoolSpec
from vnfscale.simulation.autoscalers import HIGHEST_CAPPED_TARGET
from vnfscale.simulation.comparison import OWN, Comparison
from vnfscale.simulation.measure import Result, measure
from vnfscale.simulation.reference_hpa import ReferenceHpas
from vnfscale.simulation.replay import replay
from vnfscale.simulation.run import Progress

SAME_BILL = 0.02
"""Bills that differ by less than this share count as equal."""
_SAME_LOSS = 1e-5
"""So do losses that differ by less than this share of the traffic."""
_HEADROOM_PERCENTS = (0, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100)
_HPA_TARGET_PERCENTS = range(100, 25, -5)
_MOST_REPLAYS = 5


@dataclass(frozen=True)
class Option:
    """One way to run the traffic, and its result."""

    result: Result
    hours: float
    """The length of the replay."""
    settings: Mapping[str, str | int] = field(default_factory=dict)
    """What was changed for it, by the name of the field."""

    @property
    def node_hours(self) -> float:
        """What is billed in an elastic pool. In a fixed one, the hours of the nodes that hold a pod."""
        billed = self.result.node_hours
        return self.result.mean_nodes * self.hours if billed is None else billed

    @property
    def bill(self) -> float:
        return self.result.cost if self.result.node_hours is None else self.result.node_hours

    @property
    def loss(self) -> float:
        return self.result.unserved_fraction

    def loses_at_most(self, loss: float) -> bool:
        return self.loss <= loss + _SAME_LOSS

    def is_as_good_as(self, other: "Option") -> bool:
        return self.loses_at_most(other.loss) and self.bill <= other.bill * (1 + SAME_BILL)


@dataclass(frozen=True)
class Options:
    """What a verdict compares."""

    hpa: Option
    configured: Option
    recommended: Option | None = None
    """The pool with other settings, if that is better."""
    retuned_hpa: Option | None = None
    """The HPA at the highest target that loses no more than `ours`, if that is cheaper than its own."""

    @property
    def ours(self) -> Option:
        return self.recommended or self.configured


def compare(comparison: Comparison, hpas: ReferenceHpas, featured: str, tune: bool) -> Options:
    """With `tune`, other settings are tried, for the pool and for the HPA. Both are chosen in hindsight."""
    workload = comparison.workload
    hours = workload.seconds / 3600

    @cache
    def hpa_at(percent: int | None) -> Option:
        run = comparison.scheduled(hpas.run(workload, Fraction(percent, 100) if percent else None))
        return Option(measure(workload, run), hours, {"targetPercent": percent} if percent else {})

    options = Options(hpa_at(None), Option(comparison.result(featured), hours))
    if not (tune and featured in OWN):
        return options
    progress = comparison.watch("settings")
    options = replace(options, recommended=_better_settings(comparison, options, progress))
    loss, percents = max(options.ours.loss, options.hpa.loss), list(_HPA_TARGET_PERCENTS)
    if workload.spec.slowest_queries(capped_only=True):
        percents = [percent for percent in percents if percent <= 100 * HIGHEST_CAPPED_TARGET]
    position = bisect_left(percents, True, key=lambda percent: hpa_at(percent).loses_at_most(loss))
    progress(1.0)
    if position < len(percents) and (best := hpa_at(percents[position])).bill < options.hpa.bill * (
        1 - SAME_BILL
    ):
        return replace(options, retuned_hpa=best)
    return options


def _better_settings(comparison: Comparison, options: Options, progress: Progress) -> Option | None:
    """The cheapest that lose no more than the HPA does, or than the pool's `maxUnserved` allows."""
    workload, spec, configured = comparison.workload, comparison.workload.spec, options.configured
    allowed = max(options.hpa.loss, float(spec.max_unserved or 0))
    if configured.loses_at_most(allowed) and not spec.headroom:
        return None
    tried: list[Option] = []

    def attempt(settings: Mapping[str, str | int], changed: PoolSpec) -> Option:
        other, done = replace(workload, spec=changed), len(tried)
        run = replay(other, changed.algorithm, lambda share: progress((done + share) / (_MOST_REPLAYS + 1)))
        tried.append(Option(measure(other, run), configured.hours, settings))
        return tried[-1]

    def suffices(percent: int) -> bool:
        if (headroom := Fraction(percent, 100)) == spec.headroom:
            return configured.loses_at_most(allowed)
        return attempt({"headroomPercent": percent}, replace(spec, headroom=headroom)).loses_at_most(allowed)

    # With no headroom, the default margin takes over. It is not the first of the fixed margins.
    unset = replace(spec, headroom=Fraction(0))
    if spec.headroom and unset.with_default_margin:
        attempt({"headroomPercent": 0}, unset)
    bisect_left(_HEADROOM_PERCENTS, True, lo=bool(unset.with_default_margin), key=suffices)
    if spec.max_unserved is None and allowed < 0.5:
        percent = _one_digit(100 * max(allowed, _SAME_LOSS))
        settings: dict[str, str | int] = {"maxUnserved": f"{float(percent):g}%"}
        settings |= {"algorithm": "Auto"} if spec.algorithm not in ("Auto", "Adaptive") else {}
        settings |= {"headroomPercent": 0} if spec.headroom else {}
        attempt(settings, replace(spec, max_unserved=percent / 100, algorithm="Auto", headroom=Fraction(0)))
    best = min(
        (each for each in tried if each.loses_at_most(allowed)), key=lambda each: each.bill, default=None
    )
    return (
        None
        if best is None
        or (configured.loses_at_most(allowed) and configured.bill <= best.bill * (1 + SAME_BILL))
        else best
    )


def _one_digit(number: float) -> Fraction:
    """Rounded down to one significant digit."""
    scale = Fraction(10) ** math.floor(math.log10(number) + 1e-9)
    return max(1, int(Fraction(number) / scale + Fraction(1, 10**9))) * scale
