"""A seeded pool that draws every feature of the core, with an autoscaler if it is elastic."""

from dataclasses import replace
from fractions import Fraction
from itertools import count
from random import Random

from tests.core.pools import random_chain, random_nodes, random_profiles
from tests.core.topology.cases import with_zones
from vnfscale.core.decide import Change, Hold, State, decide
from vnfscale.core.model import MBPS, Elastic, Node, NodeSupply, Policies, PoolSpec, Quota, TopologyRule
from vnfscale.core.nodes.plan import OTHER_ZONE
from vnfscale.core.placement.rules import with_new_nodes

ROOM = {"cpu": 12, "memory": 12, "gpu": 1}


def rule(profile, scope, skew, **fields):
    """Its domains are filled in from the nodes that the pool has."""
    return TopologyRule(
        f"{profile} by {scope}", profile, frozenset([profile]), {}, {}, skew, scope=scope, **fields
    )


class RandomPool:
    """Two pools of one seed meet the same events. A node that is asked for is there in the next slot."""

    def __init__(self, seed):
        self.random = random = Random(seed)
        profiles = [
            replace(each, startup_time=Fraction(random.choice([0, 30])))
            for each in random_profiles(random, random.randint(1, 3))
        ]
        measured = random.random() < 0.3
        chains = [random_chain(random, f"c{n}", profiles) for n in range(random.choice([1, 1, 2]))]
        self.used = sorted({name for chain in chains for name in chain.loads})
        zones = random.randint(1, 3)
        elastic = Elastic(random.choice([4, 200]), random.choice([0, 0, 1]), Fraction(120))
        self.spec = PoolSpec(
            tuple(each for each in profiles if each.name in self.used),
            tuple(replace(chain, measured=measured) for chain in chains),
            Fraction(60),
            random.choice(["Auto", "Auto", "Sticky", "Matching", "Adaptive"]),
            seed=seed,
            survive=random.choice(["Nothing", "Nothing", "Node", "Zone"]),
            elastic=random.choice([None, elastic]),
            max_unserved=random.choice([None, None, Fraction(1, 100)]),
        )
        self.offers = tuple(Node(ROOM, zone=zone) for zone in "abc"[:zones])
        self.nodes = (
            {} if self.spec.elastic else with_zones(random, random_nodes(random, random.randint(2, 7)), zones)
        )
        self.rules = [
            rule(name, random.choice(["Node", "Zone"]), random.randint(1, 2), required=random.random() < 0.7)
            for name in self.used
            if random.random() < 0.3
        ]
        self.quotas = (Quota("quota", dict.fromkeys(self.used, 1), 12),) * (random.random() < 0.2)
        self.state, self.slot, self.retiring, self.rates = State(), 0, frozenset(), {}
        self._known, self._names = {}, (f"new-{number}" for number in count())
        self._told = None

    def step(self):
        """Draw an event, decide, and follow the decision. `spec` and `rules` may have been changed."""
        random = self.random
        self.slot += 1
        if not self.rates or random.random() < 0.5:
            self.rates = {
                each.name: random.choice([0, 3, 5, 8, 15]) * 100 * MBPS for each in self.spec.chains
            }
        event, node = random.random(), random.choice(sorted(self.nodes) or [None])
        if event < 0.05 and len(self.nodes) > 1:
            del self.nodes[node]
        elif event < 0.1 and node and self.spec.elastic:
            self.retiring = frozenset([node])
        decision = decide(self.state, self._change(event))
        if plan := decision.node_plan:
            for name in self.state.standby.keys() - plan.kept:
                del self.nodes[name]
            for new in plan.new:
                if new.offer and new.offer.zone != OTHER_ZONE:
                    self.nodes[next(self._names)] = new.offer
        return decision

    def _change(self, event):
        nodes = dict.fromkeys(sorted(self._known.keys() - self.nodes.keys()))
        nodes |= {name: node for name, node in self.nodes.items() if name not in self._known}
        spec = None if self.spec is self._told else self.spec
        self._known, self._told = dict(self.nodes), self.spec
        return Change(
            self.slot,
            self.rates,
            spec,
            nodes,
            holds={self.used[0]: Hold(idle=2)} if 0.1 < event < 0.15 else {},
            replan=0.15 < event < 0.4,
            with_details=True,
            policies=Policies(with_new_nodes(self.rules, self.nodes), self.quotas),
            supply=NodeSupply(self.offers, retiring=self.retiring, stalled=0.4 < event < 0.45),
            confirmed={"c0": self.rates["c0"] // 2} if 0.45 < event < 0.55 else {},
        )
