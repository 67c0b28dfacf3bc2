"""What the operator would have read in a replay, and what it would have made of that.

A query's reading is a mean over its range, so it lags. Unless the query is `offered`, it is taken to count
only what the serving pods could carry.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from itertools import islice
from operator import gt

from vnfscale.core.decide import Change
from vnfscale.core.demand.measured.utilization import full_level
from vnfscale.core.demand.readings.capped_rate import CapDetector, Finding
from vnfscale.core.demand.readings.sized_rate import SizedRate, sized_rate
from vnfscale.core.demand.unserved import Period
from vnfscale.core.model import Measured, PoolSpec, Rate, RateQuery
from vnfscale.simulation.workload import Workload


class HandledShare:
    """The share of the traffic in a query's range that the pods handled. It is told of each step in turn."""

    def __init__(self, query: RateQuery, step: float) -> None:
        self._in_range = max(1, round(query.range / step))
        self._length = self._in_range + round(query.offset / step)
        self._steps: deque[tuple[float, float]] = deque(maxlen=self._length)
        self._steps_with_loss = 0

    def add(self, offered: float, lost: float) -> None:
        self._steps.append((offered, lost))
        self._steps_with_loss = self._length if lost else max(0, self._steps_with_loss - 1)

    @property
    def share(self) -> float:
        if not self._steps_with_loss:
            return 1.0
        offered, lost = map(sum, zip(*islice(self._steps, self._in_range), strict=True))
        return max(0.0, float(1 - lost / offered)) if offered else 1.0


class ReplayedReadings:
    """Call `change` at the start of each slot, and `passed` with the slot's periods."""

    def __init__(self, workload: Workload, spec: PoolSpec) -> None:
        self.latest: Mapping[str, Rate] = {}
        """Each chain's reading."""
        self._workload, self._spec, self._slot_seconds = workload, spec, float(spec.slot)
        self._queries = {chain.name: chain.query for chain in spec.chains if chain.query}
        self._sized = dict.fromkeys(self._queries, SizedRate())
        self._shares = {
            chain: HandledShare(query, self._slot_seconds)
            for chain, query in self._queries.items()
            if not query.offered
        }
        capped = spec.slowest_queries(capped_only=True)
        self._detectors = {
            position: (CapDetector(), capped[profile.name])
            for position, profile in enumerate(spec.profiles)
            if profile.name in capped
        }
        self._measured: dict[str, Measured] = {}
        self._serving: Mapping[str, int] = {}
        self._read = dict(zip(workload.rates, workload.read, strict=True))
        self._means = dict(zip(workload.rates, workload.slot_means, strict=True))

    @property
    def needs_periods(self) -> bool:
        return bool(self._shares)

    def change(self, slot: int, rates: Mapping[str, Rate]) -> Change:
        """`rates` are the true ones, which hold for the chains that have no query."""
        self.latest = latest = dict(rates)
        if not self._queries:
            return Change(slot, rates)
        now, sized, confirmed = slot * self._slot_seconds, dict(rates), {}
        for chain, query in self._queries.items():
            share = self._shares[chain].share if chain in self._shares else 1
            reading = latest[chain] = round(self._read[chain].item(slot) * share)
            # The replay begins with the pods of the first reading, so that one has lasted.
            before = self._sized[chain] if slot else SizedRate(reading, reading)
            found = self._sized[chain] = sized_rate(before, reading, now, query.hold(self._spec.slot))
            sized[chain] = found.rate
            if found.confirmed < found.rate:
                confirmed[chain] = found.confirmed
        findings = self._findings(now) if self._detectors and slot else {}
        return Change(slot, sized, confirmed=confirmed, findings=findings, measured=self._newly_measured())

    def passed(self, slot: int, periods: Iterable[Period]) -> None:
        if not self._shares:
            return
        demand = self._workload.demand
        offered = {chain: round(means.item(slot)) for chain, means in self._means.items()}
        loads, lost = demand.full_instances(offered), dict.fromkeys(self._shares, 0.0)
        for seconds, _, self._serving in periods:
            serving = list(self._serving.values())
            if any(map(gt, loads, serving)):
                carried = demand.carried(offered, serving)
                for chain in lost:
                    lost[chain] += (offered[chain] - carried[chain]) * seconds / self._slot_seconds
        for chain, share in self._shares.items():
            share.add(offered[chain], lost[chain])

    def as_counted(self, periods: Iterable[Period]) -> list[Period]:
        """The last slot's periods, as the operator counts them once it has this slot's readings."""
        return [
            each.with_later_readings({chain: self.latest[chain] for chain in self._queries})
            for each in periods
        ]

    def _findings(self, now: float) -> dict[str, Finding]:
        loads, findings = self._workload.demand.full_instances(self.latest), {}
        for position, (detector, query) in self._detectors.items():
            profile, load = self._spec.profiles[position], loads[position]
            pods, target = self._serving[profile.name], profile.target_utilization
            saturated = None if target == 1 else load >= pods * full_level(float(target))
            finding = detector.observe(now, load, pods, query, self._slot_seconds, saturated)
            if any(finding):
                findings[profile.name] = finding
        return findings

    def _newly_measured(self) -> dict[str, Measured] | None:
        """The capacities that probes have found, if they changed. Not where utilization is measured."""
        profiles = ((self._spec.profiles[position], each) for position, (each, _) in self._detectors.items())
        measured = self._measured | {
            profile.name: Measured(detector.capacity(profile.capacity))
            for profile, detector in profiles
            if detector.full_at and profile.target_utilization == 1
        }
        earlier, self._measured = self._measured, measured
        return None if measured == earlier else measured
