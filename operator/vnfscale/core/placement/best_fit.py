"""Runs instances where they fit and the rules allow, without moving one. All placements build on this."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import filterfalse, islice
from operator import attrgetter, gt

from vnfscale.core.model import Quota, TopologyRule
from vnfscale.core.packing.problem import Counts
from vnfscale.core.placement.balance import choose
from vnfscale.core.placement.connections import Connections
from vnfscale.core.placement.fleet import Fleet
from vnfscale.core.placement.instances import Patterns
from vnfscale.core.placement.release_order import in_fullest_domains, release_order
from vnfscale.core.placement.survival import protection
from vnfscale.core.placement.target import Target
from vnfscale.core.placement.topology import choose_existing, each_instance


class BestFit:
    """Wakes idle instances first, then launches in free room, and last where only idle ones are in the way.

    A `cap` is the most instances of a profile in one domain whose loss must be survived.
    """

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.connections: Mapping[int, Connections] = {}
        """For the profiles that measure them, as of this decision."""
        self.planned: Mapping[str, float] | None = None
        """Each node's position in the order in which nodes fill, if the placement has a plan."""
        self.two_nodes = True
        """Whether a profile's last two instances stay on two nodes."""

    def reach(self, target: Target, before: Fleet | None = None) -> bool:
        """Run the target, and return whether all of it fits. `before` is a copy of the fleet, if at hand.

        If not all fits, the room goes to the traffic first, then to the margin, and last to spare instances.
        """
        fleet = self.fleet
        if target.traffic == target.least and not any(target.remaining):
            return self.run(target.least)
        if target.allows(fewest := target.fewest(fleet.topology)):
            before = before or fleet.copy()
            if self.run(fewest, target.caps(fewest)) and not self._breaks_a_rule(before):
                return True
            fleet.restore(before)
        for counts in (target.traffic, target.least):
            if any(map(gt, counts, fleet.running_counts)):
                self.run(counts)
        # A profile that comes later may give up room that an earlier one needs, so there are two rounds.
        return self._add_spares(target) or self._add_spares(target)

    def run(self, counts: Counts, caps: Sequence[float] = ()) -> bool:
        """Run exactly `counts`, or as many as fit. Return whether all do."""
        caps = caps or [math.inf] * len(counts)
        return self._run([(p, counts[p], caps[p]) for p in self.fleet.geometry.largest_first])

    def follow(self, patterns: Patterns, most: Counts) -> None:
        """Launch towards these running patterns as far as room and rules allow, up to `most` of a profile."""
        fleet, group_of, launched = self.fleet, self.fleet.groups.of, True
        # A launch can raise the lowest count of a rule that counts several profiles, and so admit others.
        while launched:
            launched = False
            for profile, running in enumerate(fleet.running):
                if (count := most[profile] - fleet.running_counts[profile]) > 0:
                    lacking = {node: each[profile] - running.get(node, 0) for node, each in patterns.items()}
                    places = [(node, min(lacking[node], group_of[node].space(profile))) for node in lacking]
                    launched |= bool(self._launch_on(profile, each_instance(places), count, math.inf))

    def apply(self, patterns: Patterns, rest: bool = True) -> None:
        """Run a trial's result. It knows only of running instances, so idle ones that break a rule go."""
        fleet = self.fleet
        fleet.set_patterns(patterns, rest)
        for profile, tallies in enumerate(fleet.topology.tallies):
            for tally in (each for each in tallies if each.rule.required and profile in each.counted):
                rule, counts = tally.rule, fleet.topology.counts(tally, with_idle=True)
                top = tally.most_allowed(counts)
                for counted in tally.counted:
                    going = []
                    for position, node in enumerate(fleet.idle[counted]):
                        if node in rule.domains and counts[rule.domains[node]] > top:
                            counts[rule.domains[node]] -= 1
                            going.append(position)
                    fleet.release(counted, going)

    def launch(self, profile: int, count: int, cap: float = math.inf) -> list[tuple[str, int]]:
        """Launch up to `count` instances in free room, and say how many went where."""
        if self.fleet.topology.tallies[profile]:
            return self._launch_on(profile, self.places(profile, count), count, cap)
        # With no rule to ask about each instance, a node takes its whole share at once.
        launched = []
        for node, space in self.vacancies(profile):
            share = min(space, count)
            self.fleet.launch(profile, node, share)
            launched.append((node, share))
            if not (count := count - share):
                break
        return launched

    def wake(self, profile: int, count: int, cap: float = math.inf) -> None:
        """Wake up to `count` instances: in the domains that run the fewest, the most recently idled."""
        fleet = self.fleet
        idle = fleet.idle[profile]
        if idle and fleet.topology.tallies[profile] and (count < len(idle) or cap < math.inf):
            balances = fleet.topology.balances(profile, with_idle=False, cap=cap, scheduling=False)
            chosen = choose_existing(reversed(idle), count, balances)
            fleet.put_first(profile, range(len(idle) - 1, -1, -1), chosen)
            count = len(chosen)
        fleet.wake(profile, count)

    def rest(self, profile: int, count: int, cap: float = math.inf) -> None:
        """Turn `count` instances idle. With a `cap`, only those beyond it."""
        fleet = self.fleet
        two_nodes = self.two_nodes or fleet.topology.is_ruled(profile)
        instances = release_order(fleet, profile, self.connections, self.planned, two_nodes)
        if fleet.topology.tallies[profile] and (two_nodes or cap < math.inf):
            instances = in_fullest_domains(fleet, profile, instances, count, False, cap).values()
        fleet.rest(profile, list(islice(instances, count)))

    def release(self, profile: int, due: Sequence[int]) -> None:
        """Release the idle instances at these ascending positions, or as many in the fullest domains.

        One that must stay for its connections is passed over.
        """
        if not due:
            return
        fleet = self.fleet
        idle, measured = fleet.idle[profile], self.connections.get(profile)
        if measured or (fleet.topology.tallies[profile] and len(due) < len(idle)):
            order = [*due, *filterfalse(set(due).__contains__, range(len(idle)))]
            if measured:
                order = measured.removable(fleet.running[profile], idle, order)
                due = sorted(set(due).intersection(order))
            if due and fleet.topology.tallies[profile]:
                chosen = in_fullest_domains(fleet, profile, map(idle.__getitem__, order), len(due), True)
                fleet.put_first(profile, order, chosen)
        fleet.release(profile, due)

    def vacancies(self, profile: int) -> Iterator[tuple[str, int]]:
        """Nodes, and how many more instances each should take, best first. The caller may fill them."""
        running = self.fleet.running[profile]
        hosts = set(islice(running, 2)) if len(running) > 1 else {*running, *self.fleet.idle[profile]}
        if not hosts:
            hosts = {node for node, _ in islice(self._best_fits(profile), 1)}
            yield from ((node, 1) for node in hosts)
        if len(hosts) == 1:
            # The second instance goes to another node, so that one failure does not stop the whole function.
            yield from islice(((node, 1) for node, _ in self._best_fits(profile) if node not in hosts), 1)
        yield from self._best_fits(profile)

    def places(self, profile: int, most: int) -> Iterator[str]:
        """The vacancies, one node for each instance and up to `most` on a node. Fill none meanwhile."""
        offered: dict[str, int] = {}
        for node, space in self.vacancies(profile):
            # A node can come again, with a space that includes what it offered before.
            before = offered.get(node, 0)
            if (space := min(space, most)) > before:
                offered[node] = space
                yield from [node] * (space - before)

    def choose_places(
        self, profile: int, count: int, allowed: Callable[[str], bool], leaving: str | None = None
    ) -> list[str]:
        """The best nodes for so many more instances. One of them may be `leaving` another node."""
        topology = self.fleet.topology
        # A move must not put more into one domain than the spare instances make up for.
        tally = topology.surviving(profile) if leaving else None
        cap = max(tally.running.values()) if tally else math.inf
        balances = topology.balances(profile, with_idle=True, cap=cap)
        for balance in balances:
            if leaving and leaving in balance.domains:
                counts, domain = balance.counts, balance.domains[leaving]
                # A move within a domain adds nothing to its skew, so it is allowed however full that is.
                most = min(counts.values()) + balance.max_skew if balance.required else counts[domain]
                counts[domain] = min(counts[domain], most) - balance.step
        return list(choose(filter(allowed, self.places(profile, count)), count, balances).values())

    def limit_of(self, profile: int) -> Quota | TopologyRule | None:
        """The quota or required rule that allows no further instance."""
        fleet = self.fleet
        space, quota = fleet.quotas.tightest(profile, fleet.running_counts)
        if space < 1:
            return quota
        if not (fleet.topology.required and (nodes := list(self.places(profile, 1)))):
            return None
        balances = fleet.topology.balances(profile, with_idle=False)
        for tally, balance in zip(fleet.topology.tallies[profile], balances, strict=True):
            nodes = [node for node in nodes if balance.admits(tally.rule.domains.get(node))]
            if not nodes:
                return tally.rule
        return None

    def _best_fits(self, profile: int) -> Iterator[tuple[str, int]]:
        groups = self.fleet.groups
        for group in sorted(groups.open(), key=attrgetter("fit_order")):
            if group.space(profile) > 0:
                for node in list(groups.members.get(group, ())):
                    if (space := groups.of[node].space(profile)) > 0:
                        yield node, space

    def _launch_on(
        self, profile: int, places: Iterable[str], count: int, cap: float
    ) -> list[tuple[str, int]]:
        balances = self.fleet.topology.balances(profile, with_idle=True, cap=cap)
        launched = list(Counter(choose(places, count, balances).values()).items())
        for node, share in launched:
            self.fleet.launch(profile, node, share)
        return launched

    def _run(self, wanted: Iterable[tuple[int, int, float]]) -> bool:
        """`wanted` has profiles, each with a count and a cap. All surplus turns idle before any launch."""
        fleet, reached = self.fleet, True
        without_idle: Fleet | None = None
        short = [entry for entry in wanted if self._wake_or_rest(*entry)]
        for profile, count, cap in short:
            missing = count - fleet.running_counts[profile] + fleet.topology.beyond_cap(profile, cap)
            for node, share in self.launch(profile, missing, cap):
                missing -= share
                if without_idle:
                    without_idle.launch(profile, node, share)
            if missing and any(fleet.idle):
                without_idle = without_idle or fleet.running_only()
                if launched := BestFit(without_idle).launch(profile, missing, cap):
                    missing -= sum(share for _, share in launched)
                    self.apply({node: without_idle.running_on(node) for node, _ in launched})
            if cap < math.inf:
                self._wake_or_rest(profile, count, cap)
                without_idle = None
            reached &= not missing
        return reached

    def _wake_or_rest(self, profile: int, count: int, cap: float) -> bool:
        """Come as near to `count` as takes no launch. Return whether launches are needed."""
        running, beyond = self.fleet.running_counts, self.fleet.topology.beyond_cap(profile, cap)
        if (missing := count - running[profile] + beyond) > 0:
            self.wake(profile, missing, cap)
        if (surplus := min(beyond, running[profile] - count)) > 0:
            self.rest(profile, surplus, cap)
            beyond -= surplus
        if (surplus := running[profile] - count) > 0:
            self.rest(profile, surplus)
        return running[profile] - beyond < count

    def _breaks_a_rule(self, before: Fleet) -> bool:
        """Turning the instances beyond a cap idle can, and so can a launch that counts on idle ones."""
        return any(map(gt, self.fleet.topology.excess(), before.topology.excess()))

    def _add_spares(self, target: Target) -> bool:
        """Give each profile the best protection that the room in its domains allows."""
        reached = [self._protect(profile, target) for profile in self.fleet.geometry.largest_first]
        return all(reached)

    def _protect(self, profile: int, target: Target) -> bool:
        fleet, least = self.fleet, target.least[profile]
        tally = fleet.topology.surviving(profile)
        if not (tally and target.remaining[profile]) or fleet.running_counts[profile] < least:
            return self._run([(profile, least, math.inf)])
        places: Counter[str | None] = Counter(tally.running)
        for node, space in BestFit(fleet.running_only())._best_fits(profile):
            places[tally.rule.domains.get(node)] += space
        within_quota = fleet.running_counts[profile] + target.quotas.space(profile, fleet.running_counts)
        most = max(least, min(target.most[profile], within_quota))
        total, remaining = protection(places.values(), target.remaining[profile], least, most)
        before, fullest = (
            fleet.copy() if fleet.topology.is_ruled(profile) else None,
            max(tally.running.values()),
        )
        reached = self._run([(profile, total, total - remaining)])
        if before and (not reached or self._breaks_a_rule(before)):
            # A rule stands in the way, so the domains keep what they have and others are only added.
            fleet.restore(before)
            cap = max(total - remaining, fullest)
            self._run([(profile, min(most, max(total, remaining + cap)), cap)])
            # Instances beyond a lowered quota are not brought back, even if the spread is then uneven.
            if self._breaks_a_rule(before) and target.quotas.allow(before.running_counts):
                fleet.restore(before)
        return fleet.topology.remaining(profile) >= target.remaining[profile]
