"""Asks each profile for its margin, and keeps the account of a pool with `max_unserved`."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from vnfscale.core.demand.counts import MOST_INSTANCES, Demand
from vnfscale.core.demand.doubted import DoubtedTraffic, climb_seconds
from vnfscale.core.demand.readings.capped_rate import Finding
from vnfscale.core.demand.unserved import Account, Period
from vnfscale.core.model import PoolSpec, Rate
from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.retention.base import Margin, ProfileLoad, Retention

_COUNTED_OVERLOAD = 2
"""A load counts up to this multiple of what the whole pool could carry."""


class Margins:
    """A pool's margins, and what has gone unserved in spite of them."""

    def __init__(self) -> None:
        self.account = Account()
        self.turned_away: Rate = 0
        """The rate that the last decision had no room for, and will get none for."""
        self.wanted: dict[str, int] = {}
        """For the profiles that run a margin, what they wanted beyond their need in the last decision."""
        self._doubted = DoubtedTraffic()
        self._most: dict[str, int] = {}
        self._found: dict[str, int] = {}
        """For each profile that awaits its first rate since a restart, the instances that it had then.

        Its margin starts from those. Instances launched since may be for a wrong reading.
        """

    def configure(
        self, spec: PoolSpec, demand: Demand, retentions: Sequence[Retention], profiles: Collection[str]
    ) -> None:
        """`profiles` are those that run a margin."""
        self.profiles = profiles
        self.wanted = {name: count for name, count in self.wanted.items() if name in profiles}
        self._spec, self._demand, self._retentions = spec, demand, retentions
        self._names = [profile.name for profile in spec.profiles]

    def count_unserved(self, periods: Iterable[Period]) -> None:
        """Call before `configure`, since the periods passed under the last spec."""
        demand, most = self._demand, self._most_loads()
        climb = climb_seconds(max((each.query.lag for each in self._spec.chains if each.query), default=0))
        for seconds, read, serving in periods:
            rates = demand.within_any_pool(read)
            loads = dict(zip(self._names, demand.full_instances(rates), strict=True))
            rates = demand.carried(rates, most)
            carried = demand.carried(rates, [serving.get(name, 0) for name in self._names])
            offered = demand.total(rates)
            lost = offered - demand.total(carried)
            passed = Account(
                seconds, offered * seconds, lost * seconds, min(lost, self.turned_away) * seconds
            )
            doubted = [
                name for name, each in zip(loads, self._retentions, strict=True) if each.doubts(loads[name])
            ]
            self.account = self._doubted.count(self.account, passed, loads, doubted, climb)

    def count_missed(self, rates: Mapping[str, Rate], findings: Mapping[str, Finding]) -> None:
        """Count the traffic that a capped rate had hidden, once a probe has found it."""
        if (
            self._spec.max_unserved
            and self.account.seconds
            and any(each.missed for each in findings.values())
        ):
            missed = self._worst_hops(rates, [findings.get(name, Finding()).missed for name in self._names])
            self.account = self.account.plus(Account(offered=missed, unserved=missed))

    def counts(
        self,
        slot: int,
        rates: Mapping[str, Rate],
        required: Counts,
        fleet: Fleet,
        pool_holds: Sequence[int],
        holding: Collection[str],
        findings: Mapping[str, Finding],
    ) -> Counts:
        """How many instances each profile should run with its margin, within its maximum.

        `pool_holds` is the most instances of each that the pool could have, or 0 while that is not known. The
        `holding` profiles' rates are not known. They learn nothing, and keep the margin that they have.
        """
        demand, spec = self._demand, self._spec
        self._most = dict(zip(self._names, pool_holds, strict=True))
        loads, most = demand.full_instances(rates), self._most_loads()
        # A static rate gets no default margin, also where it shares a profile with measured traffic.
        static = {
            each.name: rates.get(each.name, 0)
            for each in spec.chains
            if not (each.measured or spec.max_unserved)
        }
        static_loads = demand.full_instances(static) if static else [0.0] * len(loads)
        margins = []
        for p, name in enumerate(self._names):
            if name not in self.profiles:
                margins.append(Margin(required[p]))
            elif name in holding:
                if name not in self.wanted:
                    # Pods that were launched for a doubted rate must not count as the usual number.
                    self._found[name] = 0 if self._retentions[p].doubts(loads[p]) else fleet.running_counts[p]
                margins.append(
                    Margin(required[p] + self.wanted.get(name, fleet.running_counts[p] - required[p]))
                )
            else:
                fixed, hidden = math.ceil(static_loads[p]), findings.get(name, Finding()).hidden
                found = min(fleet.running_counts[p], self._found.pop(name, MOST_INSTANCES))
                running, held = (max(0, count - fixed) for count in (found, fleet.held(p)))
                seen = ProfileLoad(
                    required[p], max(0.0, loads[p] - static_loads[p]), running, held, most[p], hidden
                )
                margin = self._retentions[p].margin(slot, seen, self.account)
                margins.append(margin._replace(instances=margin.instances + fixed) if fixed else margin)
        if any(margin.predicted for margin in margins):
            predicted = self._worst_hops(rates, [margin.predicted for margin in margins])
            unavoidable = self._worst_hops(rates, [margin.unavoidable for margin in margins])
            self.account = self.account.plus(Account(unavoidable=unavoidable, predicted=predicted))
        counts = demand.capped(tuple(map(max, required, (each.instances for each in margins))))
        self.wanted = {
            name: max(0, count - need)
            for name, count, need in zip(self._names, counts, required, strict=True)
            if name in self.profiles
        }
        return counts

    def _most_loads(self) -> list[int]:
        """For each profile, the highest load that is learned from and counted."""
        return [_COUNTED_OVERLOAD * self._most.get(name, 0) or MOST_INSTANCES for name in self._names]

    def _worst_hops(self, rates: Mapping[str, Rate], seconds: Sequence[float]) -> float:
        """The traffic lost, if each profile loses so many seconds' worth. A chain loses as its worst hop."""
        demand = self._demand
        return sum(
            rate
            * demand.weights[chain]
            * max((seconds[p] for p, load in demand.loads[chain].items() if load), default=0)
            for chain, rate in demand.carried(rates, self._most_loads()).items()
        )
